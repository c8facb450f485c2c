//! Debian's emulator and kernel, unpacked into a folder. Installing them would replace
//! other versions of QEMU, and add a kernel to the boot menu.

use super::output;
use anyhow::{Context, Result};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const SERIES: &str = "6.12";
const TOOLS: [&str; 3] = ["qemu-system-x86", "acpica-tools", "busybox-static"];
/// The modules must be built with the kernel's own compiler, so these are installed.
const BUILD_TOOLS: [&str; 5] = ["gcc-12", "make", "xz-utils", "libelf1", "libc6-dev"];

pub struct Packages {
    /// Stands for `/`.
    pub root: PathBuf,
    /// As `uname -r` gives it.
    pub release: String,
}

fn apt(program: &str, arguments: &[&str]) -> Result<String> {
    let mut command = Command::new(program);
    command.args(arguments).env("LC_ALL", "C");
    output(command.env("DEBIAN_FRONTEND", "noninteractive"))
}

fn apt_as_root(arguments: &[&str]) -> Result<String> {
    match apt("id", &["-u"])?.trim() {
        "0" => apt("apt-get", arguments),
        _ => apt("sudo", &[&["apt-get"], arguments].concat()),
    }
}

/// What installing `packages` would add to this machine.
fn missing(packages: &[&str]) -> Result<Vec<String>> {
    let simulation = [
        "install",
        "--simulate",
        "--no-install-recommends",
        "--no-upgrade",
    ];
    let plan = apt("apt-get", &[&simulation, packages].concat())?;
    let name = |line: &str| Some(line.strip_prefix("Inst ")?.split(' ').next()?.to_owned());
    Ok(plan.lines().filter_map(name).collect())
}

impl Packages {
    /// Takes those in `folder`, or else fetches the newest.
    pub fn get(folder: &Path) -> Result<Self> {
        let (root, stamp) = (folder.join("root"), folder.join("release"));
        if let Ok(release) = fs::read_to_string(&stamp) {
            return Ok(Self { root, release });
        }
        eprintln!("Fetching QEMU and Linux {SERIES} into {}", folder.display());
        apt_as_root(&["update", "-qq"])
            .context("the guest needs Debian 12, or a container of it")?;
        if !missing(&BUILD_TOOLS)?.is_empty() {
            let install = ["install", "-y", "--no-remove", "--no-install-recommends"];
            apt_as_root(&[&install[..], &BUILD_TOOLS].concat())?;
        }
        let headers = apt(
            "apt-cache",
            &["depends", &format!("linux-headers-{SERIES}-amd64")],
        )
        .context("the guest needs Debian 12 with its security updates, or a container of it")?;
        let version = (headers.lines())
            .find_map(|line| {
                line.trim()
                    .strip_prefix("Depends: linux-headers-")?
                    .strip_suffix("-amd64")
            })
            .context("Debian's kernel headers name no version")?;
        let mut names = missing(&TOOLS[..2])?;
        names.extend(TOOLS.map(String::from));
        // An installed QEMU's firmware is fetched too, so that all is in one place.
        names.extend(["qemu-system-data", "qemu-system-common", "seabios"].map(String::from));
        names.extend([
            format!("linux-image-{version}-amd64"),
            format!("linux-headers-{version}-amd64"),
            format!("linux-headers-{version}-common"),
            format!("linux-kbuild-{version}"),
            format!("linux-source-{SERIES}"),
        ]);
        names.sort();
        names.dedup();
        fs::create_dir_all(&root)?;
        let downloads = tempfile::tempdir_in(folder)?;
        output(
            Command::new("apt-get")
                .arg("download")
                .args(names)
                .current_dir(&downloads),
        )?;
        for package in fs::read_dir(&downloads)? {
            output(
                Command::new("dpkg")
                    .arg("-x")
                    .arg(package?.path())
                    .arg(&root),
            )?;
        }
        let packages = Self {
            root,
            release: format!("{version}-amd64"),
        };
        packages.prepare_sources(version)?;
        fs::write(stamp, &packages.release)?;
        Ok(packages)
    }

    fn prepare_sources(&self, version: &str) -> Result<()> {
        let sources = self.root.join("usr/src");
        // Debian's has an absolute path.
        let common = sources.join(format!("linux-headers-{version}-common/Makefile"));
        fs::write(
            self.headers().join("Makefile"),
            format!("include {}\n", common.display()),
        )?;
        let wanted = [
            "cpufreq/intel_pstate.c",
            "thermal/intel/thermal_interrupt.h",
        ];
        let mut tar = Command::new("tar");
        tar.current_dir(&sources)
            .args(["--strip-components=1", "--occurrence", "-xf"]);
        tar.arg(format!("linux-source-{SERIES}.tar.xz"));
        output(tar.args(wanted.map(|file| format!("linux-source-{SERIES}/drivers/{file}"))))?;
        Ok(())
    }

    pub fn headers(&self) -> PathBuf {
        (self.root).join(format!("usr/src/linux-headers-{}", self.release))
    }

    /// One of the unpacked programs.
    pub fn program(&self, path: &str) -> Command {
        let libraries = ["usr/lib", "lib"].map(|folder| {
            let folder = self.root.join(folder).join("x86_64-linux-gnu");
            folder.display().to_string()
        });
        let mut command = Command::new(self.root.join(path));
        command.env("LD_LIBRARY_PATH", libraries.join(":"));
        command
    }
}
