//! A model of cpufreq that keeps the kernel's rules: requests apart from effective limits, which
//! follow them late; caps of others; turbo; and policies that are offline.

use crate::Root;
use crate::frequency::files::{Cpufreq, Files};
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard};

pub const LOWEST: u32 = 1_000_000;
pub const BASE: u32 = 2_400_000;
pub const TURBO: u32 = 4_000_000;
pub const NONE: u32 = i32::MAX as u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Driver {
    Acpi,
    IntelActive,
    /// As in Linux 6.1 without HWP: no `base_frequency`, and `cpuinfo_max_freq` ignores turbo.
    IntelPassive,
    /// As in Linux 7.3, with a dynamic preference, and a higher minimum unless one is requested.
    AmdActive,
    AmdPassive,
}
use Driver::*;

pub const DRIVERS: [Driver; 5] = [Acpi, IntelActive, IntelPassive, AmdActive, AmdPassive];

/// All that lasts of a policy, though not all of it can be read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lasting {
    pub governor: String,
    pub requests: [u32; 2],
    pub boost: bool,
    pub preference: String,
}

#[derive(Debug)]
pub struct Policy {
    pub lasting: Lasting,
    /// The firmware's or the thermal code's.
    pub cap: u32,
    pub online: bool,
    pub base_and_turbo: [u32; 2],
    pub limits: [u32; 2],
    /// Reads of the limits that still see the old ones.
    stale_reads: u32,
}

#[derive(Debug)]
pub struct State {
    driver: Driver,
    pub turbo: bool,
    pub min_perf_pct: u32,
    pub policies: Vec<Policy>,
    /// After so many more, the process is dead and writes nothing.
    pub writes_left: usize,
}

#[derive(Debug)]
pub struct Kernel {
    state: Mutex<State>,
    /// Has an empty file for each that the model answers for.
    tree: tempfile::TempDir,
}

const GLOBAL_FILES: &str = "cpufreq/boost intel_pstate/no_turbo intel_pstate/min_perf_pct \
                            intel_pstate/turbo_pct intel_pstate/num_pstates";
const POLICY_FILES: &str = "scaling_governor scaling_min_freq scaling_max_freq scaling_setspeed \
                            boost energy_performance_preference";

impl Kernel {
    pub fn new(driver: Driver) -> Arc<Self> {
        let policy = |_| Policy {
            lasting: Lasting {
                governor: "powersave".into(),
                requests: [0, NONE],
                boost: true,
                preference: if driver == AmdActive {
                    "dynamic"
                } else {
                    "power"
                }
                .into(),
            },
            cap: NONE,
            online: true,
            base_and_turbo: [BASE, TURBO],
            limits: [0; 2],
            stale_reads: 0,
        };
        let mut state = State {
            driver,
            turbo: true,
            min_perf_pct: 25,
            policies: (0..3).map(policy).collect(),
            writes_left: usize::MAX,
        };
        let tree = tempfile::tempdir().unwrap();
        let own = (0..3).flat_map(|number| {
            (POLICY_FILES.split(' ')).map(move |file| format!("cpufreq/policy{number}/{file}"))
        });
        for file in GLOBAL_FILES.split(' ').map(String::from).chain(own) {
            let path = Root::new(tree.path()).cpu_directory().join(file);
            if state.read(&path).is_ok() {
                std::fs::create_dir_all(path.parent().unwrap()).unwrap();
                std::fs::write(path, "").unwrap();
            }
        }
        let state = Mutex::new(state);
        Arc::new(Self { state, tree })
    }

    pub fn cpufreq(self: &Arc<Self>) -> Cpufreq {
        Cpufreq {
            root: Root::new(self.tree.path()),
            files: self.clone(),
        }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn lasting(&self) -> (bool, u32, Vec<Lasting>) {
        let state = self.state();
        let policies = state.policies.iter().map(|policy| policy.lasting.clone());
        (state.turbo, state.min_perf_pct, policies.collect())
    }

    /// Each policy's effective limits.
    pub fn limits(&self) -> [[u32; 2]; 3] {
        let mut state = self.state();
        [0, 1, 2].map(|number| state.apply(number))
    }
}

impl Files for Kernel {
    fn read(&self, path: &Path) -> io::Result<String> {
        self.state().read(path)
    }

    fn write(&self, path: &Path, value: &str) -> io::Result<()> {
        let mut state = self.state();
        state.read(path)?;
        state.writes_left = (state.writes_left.checked_sub(1)).ok_or(io::ErrorKind::Other)?;
        state.write(path, value)
    }
}

/// A file's policy, if it has one, and its name.
fn address(path: &Path) -> (Option<usize>, &str) {
    let mut names = path.iter().rev().map(|name| name.to_str().unwrap());
    let (file, folder) = (names.next().unwrap(), names.next().unwrap());
    let number = folder.strip_prefix("policy").map(|n| n.parse().unwrap());
    (number, file)
}

fn failure<T>(number: i32) -> io::Result<T> {
    Err(io::Error::from_raw_os_error(number))
}

impl State {
    fn is_intel(&self) -> bool {
        matches!(self.driver, IntelActive | IntelPassive)
    }

    fn is_active(&self) -> bool {
        matches!(self.driver, IntelActive | AmdActive)
    }

    fn top(&self, number: usize) -> u32 {
        let policy = &self.policies[number];
        let has_turbo = self.driver != Acpi && self.turbo && policy.lasting.boost;
        policy.base_and_turbo[usize::from(has_turbo)]
    }

    fn apply(&mut self, number: usize) -> [u32; 2] {
        let floor = match self.driver {
            IntelPassive => TURBO / 100 * self.min_perf_pct,
            AmdActive if self.policies[number].lasting.requests[0] == 0 => 1_500_000,
            _ => LOWEST,
        };
        let top = self.top(number);
        let policy = &mut self.policies[number];
        let [min, max] = policy.lasting.requests;
        let max = max.min(policy.cap).clamp(LOWEST, top);
        (policy.limits, policy.stale_reads) = ([min.max(floor).min(max), max], 0);
        policy.limits
    }

    fn read(&mut self, path: &Path) -> io::Result<String> {
        let (intel, driver) = (self.is_intel(), self.driver);
        let (Some(number), file) = address(path) else {
            return Ok(match address(path).1 {
                "boost" if !intel => u32::from(self.turbo),
                "no_turbo" if intel => u32::from(!self.turbo),
                "min_perf_pct" if intel => self.min_perf_pct,
                "num_pstates" if intel => 31,
                "turbo_pct" if intel => 52,
                _ => return failure(libc::ENOENT),
            }
            .to_string());
        };
        match self.policies[number].stale_reads {
            0 => _ = self.apply(number),
            _ if file.ends_with("_freq") => self.policies[number].stale_reads -= 1,
            _ => {}
        }
        let policy = &self.policies[number];
        let Lasting { preference, .. } = &policy.lasting;
        Ok(match file {
            _ if !policy.online => return failure(libc::EBUSY),
            "affected_cpus" | "related_cpus" => number.to_string(),
            "scaling_driver" if driver == IntelPassive => "intel_cpufreq".into(),
            "scaling_driver" => format!("{driver:?}"),
            "scaling_available_governors" => "performance powersave".into(),
            "scaling_available_frequencies" if driver == Acpi => {
                "2400000 2000000 1500000 1000000".into()
            }
            "scaling_governor" => policy.lasting.governor.clone(),
            "scaling_setspeed" => "<unsupported>".into(),
            "scaling_min_freq" => policy.limits[0].to_string(),
            "scaling_max_freq" => policy.limits[1].to_string(),
            "cpuinfo_min_freq" => LOWEST.to_string(),
            "cpuinfo_max_freq" if driver == IntelPassive => TURBO.to_string(),
            "cpuinfo_max_freq" => self.top(number).to_string(),
            "base_frequency" if driver == IntelActive => policy.base_and_turbo[0].to_string(),
            "boost" if !intel => u32::from(policy.lasting.boost).to_string(),
            "energy_performance_preference" if self.is_active() => {
                preference.replace("dynamic", "dynamic(profile:balanced)")
            }
            _ => return failure(libc::ENOENT),
        })
    }

    fn write(&mut self, path: &Path, value: &str) -> io::Result<()> {
        let number = || value.parse::<u32>().or_else(|_| failure(libc::EINVAL));
        let (is_active, turbo) = (self.is_active(), self.turbo);
        let (Some(index), file) = address(path) else {
            match address(path).1 {
                "min_perf_pct" => {
                    (0..self.policies.len()).for_each(|number| _ = self.apply(number));
                    (self.policies.iter_mut()).for_each(|policy| policy.stale_reads = 3);
                    self.min_perf_pct = number()?.clamp(100 * LOWEST / TURBO, 100);
                }
                "no_turbo" => self.turbo = number()? == 0,
                _ => {
                    self.turbo = number()? == 1;
                    let online = self.policies.iter_mut().filter(|policy| policy.online);
                    online.for_each(|policy| policy.lasting.boost = self.turbo);
                }
            }
            if self.is_intel() && turbo && !self.turbo {
                self.min_perf_pct = self.min_perf_pct.min(100 * BASE / TURBO);
            }
            return Ok(());
        };
        let policy = &mut self.policies[index];
        match file {
            "scaling_min_freq" | "scaling_max_freq" => {
                policy.lasting.requests[usize::from(file.contains("max"))] = number()?;
                policy.stale_reads = 3;
            }
            "scaling_governor" => {
                policy.lasting.governor = value.into();
                if is_active && value == "performance" {
                    policy.lasting.preference = value.into();
                }
                self.apply(index);
            }
            "boost" if turbo => policy.lasting.boost = number()? == 1,
            "energy_performance_preference" if policy.lasting.governor == "performance" => {
                return failure(libc::EBUSY);
            }
            "energy_performance_preference" if !value.contains('(') => {
                policy.lasting.preference = value.into();
            }
            _ => return failure(libc::EINVAL),
        }
        Ok(())
    }
}
