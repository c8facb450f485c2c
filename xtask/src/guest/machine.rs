//! Booting the guest, under software emulation and without a network.

use super::image::Image;
use super::packages::Packages;
use anyhow::{Result, bail, ensure};
use std::fs::{self, File};
use std::path::Path;
use std::process::Stdio;
use std::time::{Duration, Instant};

/// A job takes under a minute of one core.
const PATIENCE: Duration = Duration::from_secs(400);
const KERNEL_ARGUMENTS: &str = "console=ttyS0 quiet oops=panic panic=-1 mitigations=off tsc=reliable \
                                no_timer_check cryptomgr.notests nokaslr";

/// Every machine has two sockets, each a NUMA node with two cores of two threads.
#[derive(Clone, Copy)]
pub struct Machine {
    pub cpu: &'static str,
    /// In each socket.
    pub dies: u32,
}

pub const INTEL: Machine = Machine {
    cpu: "Skylake-Server",
    dies: 1,
};

impl Machine {
    /// Runs `script`, and returns what it recorded. The files stay in `folder`.
    pub fn run(
        self,
        packages: &Packages,
        image: &Image,
        script: &str,
        folder: &Path,
    ) -> Result<String> {
        fs::create_dir_all(folder)?;
        let [archive, console, records, log] =
            ["initramfs", "console.txt", "records.txt", "qemu.txt"].map(|name| folder.join(name));
        image.pack(script, &archive)?;
        let (root, release) = (&packages.root, &packages.release);
        let Self { cpu, dies } = self;
        let cores = 2 / dies;
        let mut qemu = packages.program("usr/bin/qemu-system-x86_64");
        // Guest time goes by instructions, so a busy host changes no figure.
        let options = format!(
            "-nodefaults -no-reboot -display none -nic none -machine pc -accel tcg,thread=single \
             -icount shift=2,sleep=off -cpu {cpu},check=off -m 1G -smbios type=1,product=perjoule-guest \
             -smp 8,sockets=2,dies={dies},cores={cores},threads=2 \
             -object memory-backend-ram,id=m0,size=512M -numa node,memdev=m0,cpus=0-3 \
             -object memory-backend-ram,id=m1,size=512M -numa node,memdev=m1,cpus=4-7"
        );
        qemu.args(options.split(' '))
            .args(["-append", KERNEL_ARGUMENTS]);
        for (option, prefix, path) in [
            ("-L", "", &root.join("usr/share/qemu")),
            ("-L", "", &root.join("usr/share/seabios")),
            ("-kernel", "", &root.join(format!("boot/vmlinuz-{release}"))),
            ("-initrd", "", &archive),
            ("-acpitable", "file=", &image.tables),
            ("-serial", "file:", &console),
            ("-serial", "file:", &records),
        ] {
            qemu.arg(option).arg(format!("{prefix}{}", path.display()));
        }
        qemu.env(
            "QEMU_MODULE_DIR",
            root.join("usr/lib/x86_64-linux-gnu/qemu"),
        );
        let mut qemu = qemu
            .stdin(Stdio::null())
            .stderr(File::create(&log)?)
            .spawn()?;
        let start = Instant::now();
        while qemu.try_wait()?.is_none() {
            if start.elapsed() > PATIENCE {
                qemu.kill()?;
                qemu.wait()?;
                bail!("the guest hangs; see {}", console.display());
            }
            std::thread::sleep(Duration::from_millis(200));
        }
        fs::remove_file(archive)?;
        ensure!(
            qemu.wait()?.success(),
            "QEMU failed: {}",
            fs::read_to_string(log)?
        );
        Ok(String::from_utf8_lossy(&fs::read(records)?).into_owned())
    }
}
