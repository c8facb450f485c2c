//! Events of the kernel's dynamic PMUs, such as `power` and `msr`.

use crate::root::{read_number, read_text};
use crate::topology::parse_cpu_list;
use crate::{Error, Root};
use perf_event::events::Raw;
use perf_event::{Builder, ReadFormat};
use std::io;
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// Reads one count.
pub(crate) type Reader = Box<dyn FnMut() -> Result<u64, Error> + Send>;

/// What `perf_event_open` is asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Request {
    pub(crate) pmu_type: u32,
    pub(crate) config: u64,
    pub(crate) cpu: usize,
}

#[derive(Clone)]
pub(crate) struct Pmu {
    directory: PathBuf,
    pmu_type: u32,
}

/// Has a folder for each PMU.
pub(crate) fn devices(root: &Root) -> PathBuf {
    root.join("sys/bus/event_source/devices")
}

impl Pmu {
    pub(crate) fn find(root: &Root, name: &str) -> Result<Self, Error> {
        let directory = devices(root).join(name);
        let path = directory.join("type");
        let remedy = "run `sudo modprobe rapl`; a virtual machine has no such events";
        let pmu_type =
            read_number(&path).map_err(|error| Error::io("read", &path, &error, remedy))?;
        Ok(Self {
            directory,
            pmu_type,
        })
    }

    /// One CPU for each counter. Opening an event on more would count twice.
    pub(crate) fn cpus(&self) -> Result<Vec<usize>, Error> {
        let path = self.directory.join("cpumask");
        parse_cpu_list(
            &read_text(&path)
                .map_err(|error| Error::io("read", &path, &error, "update the kernel"))?,
        )
    }

    /// `None` if the PMU does not list `event`.
    pub(crate) fn request(&self, event: &str, cpu: usize) -> Option<Request> {
        let terms = read_text(&self.directory.join("events").join(event)).ok()?;
        self.encoded(&terms, cpu)
    }

    /// For `terms` such as `event=0x04,umask=0x03`. `None` if one has no place in `config`.
    pub(crate) fn encoded(&self, terms: &str, cpu: usize) -> Option<Request> {
        let mut config = 0;
        for term in terms.split(',') {
            let (name, value) = term.split_once('=').unwrap_or((term, "1"));
            let value = match value.strip_prefix("0x") {
                Some(digits) => u64::from_str_radix(digits, 16).ok()?,
                None => value.parse().ok()?,
            };
            config |= match read_text(&self.directory.join("format").join(name)) {
                Ok(format) => placed(value, &format)?,
                Err(_) => (name == "event").then_some(value)?,
            };
        }
        Some(Request {
            pmu_type: self.pmu_type,
            config,
            cpu,
        })
    }

    /// What [`scale`](Self::scale) is in.
    pub(crate) fn unit(&self, event: &str) -> Option<String> {
        read_text(&self.directory.join(format!("events/{event}.unit"))).ok()
    }

    /// What one count of `event` is worth.
    pub(crate) fn scale(&self, event: &str) -> Option<f64> {
        let scale = read_number::<f64>(&self.directory.join(format!("events/{event}.scale"))).ok();
        scale.filter(|scale| scale.is_finite() && *scale > 0.0)
    }
}

/// `value`, with its bits at the places that a `format` such as `config:0-7,32-35` lists.
fn placed(mut value: u64, format: &str) -> Option<u64> {
    let mut config = 0;
    for bit in parse_cpu_list(format.strip_prefix("config:")?).ok()? {
        config |= (value & 1).checked_shl(bit.try_into().ok()?)?;
        value >>= 1;
    }
    (value == 0).then_some(config)
}

/// Counts for all processes on one CPU. Reading fails once the event has stopped for a while.
pub(crate) fn open(request: Request) -> Result<Reader, Error> {
    let failure = move |verb: &str, error: io::Error| {
        let remedy = match error.kind() {
            io::ErrorKind::PermissionDenied => {
                "run as root, or run `sudo sysctl kernel.perf_event_paranoid=0`; in a container, \
                 also allow perf_event_open (--cap-add PERFMON)"
            }
            _ => "check that `perf list` has the event, and that `perf stat -a` can count it",
        };
        let Request { config, cpu, .. } = request;
        Error::new(
            format!("cannot {verb} perf event {config:#x} on CPU {cpu}: {error}"),
            remedy,
        )
    };
    let mut builder = Builder::new(Raw::new(request.config));
    builder.attrs_mut().type_ = request.pmu_type;
    // These PMUs refuse any `exclude_*` bit, and the crate sets two by default.
    builder.exclude_kernel(false).exclude_hv(false);
    builder.any_pid().one_cpu(request.cpu).enabled(true);
    builder.read_format(ReadFormat::TOTAL_TIME_RUNNING);
    let mut counter = builder.build().map_err(|error| failure("open", error))?;
    let (mut last_read, mut ran_before) = (Instant::now(), Duration::ZERO);
    Ok(Box::new(move || {
        let passed = last_read.elapsed();
        let data = (counter.read_full()).map_err(|error| failure("read", error))?;
        let ran = data.time_running().unwrap_or_default();
        let has_stopped = has_stopped(ran.saturating_sub(ran_before), passed);
        (last_read, ran_before) = (Instant::now(), ran);
        match has_stopped {
            false => Ok(data.count()),
            true => Err(Error::new(
                format!(
                    "a perf event stopped counting, as when CPU {} goes offline",
                    request.cpu
                ),
                "measure again",
            )),
        }
    }))
}

/// The kernel's clock for events differs a little from ours.
fn has_stopped(ran: Duration, passed: Duration) -> bool {
    ran.is_zero() || ran + Duration::from_millis(5) < passed.mul_f64(0.98)
}

#[test]
fn a_value_is_spread_over_its_formats_bits() {
    assert_eq!(placed(0x3cf, "config:8-15,32-57"), Some(0x3_0000_cf00));
    assert_eq!(
        [placed(0x100, "config:0-7"), placed(1, "config1:0-7")],
        [None; 2]
    );
}
