//! What the guest boots with: its modules, its ACPI tables, and a file system in memory.

use super::packages::Packages;
use super::{output, sources};
use anyhow::{Context, Result};
use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

const OWN_MODULES: [&str; 2] = ["planted", "late_pstate"];
/// Debian's, unchanged.
const DRIVERS: [&str; 9] = [
    "arch/x86/kernel/msr",
    "arch/x86/events/rapl",
    "drivers/powercap/intel_rapl_common",
    "drivers/powercap/intel_rapl_msr",
    "drivers/cpufreq/acpi-cpufreq",
    "drivers/char/ipmi/ipmi_msghandler",
    "drivers/acpi/acpi_ipmi",
    "drivers/hwmon/acpi_power_meter",
    "drivers/acpi/battery",
];

pub struct Image {
    tree: PathBuf,
    pub tables: PathBuf,
}

impl Image {
    pub fn build(packages: &Packages, folder: &Path, perjoule: &Path) -> Result<Self> {
        let (built, tree) = (folder.join("modules"), folder.join("tree"));
        build_modules(packages, &built)?;
        let _ = fs::remove_dir_all(&tree);
        let image = Self {
            tree,
            tables: built.join("tables.aml"),
        };
        image.add(&sources().join("scripts/init"), "init")?;
        image.add(&packages.root.join("bin/busybox"), "bin/busybox")?;
        image.add(perjoule, "bin/perjoule")?;
        let libraries = output(Command::new("ldd").arg(perjoule))?;
        for library in libraries
            .split_whitespace()
            .filter(|word| word.starts_with('/'))
        {
            image.add(Path::new(library), &library[1..])?;
        }
        for module in OWN_MODULES {
            image.add(
                &built.join(format!("{module}.ko")),
                &format!("modules/{module}.ko"),
            )?;
        }
        let kernel = packages
            .root
            .join(format!("lib/modules/{}/kernel", packages.release));
        for driver in DRIVERS {
            let name = format!(
                "modules/{}.ko.xz",
                driver.rsplit('/').next().unwrap_or(driver)
            );
            image.add(&kernel.join(format!("{driver}.ko.xz")), &name)?;
            output(Command::new("unxz").arg(image.tree.join(name)))?;
        }
        Ok(image)
    }

    fn add(&self, from: &Path, to: &str) -> Result<()> {
        let to = self.tree.join(to);
        fs::create_dir_all(to.parent().unwrap_or(&self.tree))?;
        fs::copy(from, &to).with_context(|| format!("cannot copy {}", from.display()))?;
        Ok(fs::set_permissions(to, fs::Permissions::from_mode(0o755))?)
    }

    /// Writes the file system, with `script` as its job.
    pub fn pack(&self, script: &str, archive: &Path) -> Result<()> {
        fs::write(self.tree.join("job"), script)?;
        let mut shell = Command::new("sh");
        shell.args([
            "-c",
            "chmod -R a+rX . && find . | bin/busybox cpio -o -H newc -R 0:0",
        ]);
        output(shell.current_dir(&self.tree).stdout(File::create(archive)?)).map(drop)
    }
}

/// They are only compiled here, and never loaded.
fn build_modules(packages: &Packages, folder: &Path) -> Result<()> {
    fs::create_dir_all(folder)?;
    for source in fs::read_dir(sources().join("modules"))? {
        let source = source?;
        let (text, copy) = (fs::read(source.path())?, folder.join(source.file_name()));
        if !fs::read(&copy).is_ok_and(|old| old == text) {
            fs::write(copy, text)?;
        }
    }
    let kernel = packages.root.join("usr/src");
    let mut make = Command::new("make");
    make.arg("-C").arg(packages.headers()).args([
        &format!("M={}", folder.display()),
        &format!("KCFLAGS=-I{0} -I{0}/drivers", kernel.display()),
        "CONFIG_DEBUG_INFO_BTF_MODULES=",
        "modules",
    ]);
    output(&mut make)?;
    // iasl's own preprocessor has no macros with arguments.
    let tables = output(
        Command::new("cpp-12")
            .args(["-P", "tables.asl"])
            .current_dir(folder),
    )?;
    fs::write(folder.join("expanded.asl"), tables)?;
    let mut iasl = packages.program("usr/bin/iasl");
    output(
        iasl.args(["-p", "tables", "expanded.asl"])
            .current_dir(folder),
    )
    .map(drop)
}
