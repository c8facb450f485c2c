//! Model-specific registers, read-only.
//!
//! The crate named `msr` is an industrial-automation toolbox, and `msru` opens a fixed
//! path for writing too. One positioned read is all that this takes.

use crate::perf_counter::Reader;
use crate::{Error, Root};
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

/// A source of registers. A plain file cannot stand in for the device in tests: the
/// offset is the register's number, so neighbouring registers would overlap.
pub(crate) trait Registers {
    fn reader(&self, cpu: usize, register: u32) -> Result<Reader, Error>;

    fn read(&self, cpu: usize, register: u32) -> Result<u64, Error> {
        self.reader(cpu, register)?()
    }
}

/// `/dev/cpu/N/msr` or `/dev/cpu/N/msr_safe`.
pub(crate) struct Device<'a> {
    pub(crate) root: &'a Root,
    pub(crate) name: &'static str,
}

impl Registers for Device<'_> {
    fn reader(&self, cpu: usize, register: u32) -> Result<Reader, Error> {
        let (name, path) = (
            self.name,
            self.root.join(&format!("dev/cpu/{cpu}/{}", self.name)),
        );
        let file = File::open(&path).map_err(|error| failure(name, "open", &path, &error))?;
        Ok(Box::new(move || {
            let mut bytes = [0; 8];
            let read = file.read_exact_at(&mut bytes, register.into());
            read.map_err(|error| {
                failure(
                    name,
                    &format!("read register {register:#x} of"),
                    &path,
                    &error,
                )
            })?;
            Ok(u64::from_le_bytes(bytes))
        }))
    }
}

fn failure(device: &str, verb: &str, path: &Path, error: &io::Error) -> Error {
    let remedy = match (device, error.kind()) {
        ("msr", io::ErrorKind::NotFound) => "run `sudo modprobe msr`",
        ("msr", io::ErrorKind::PermissionDenied) => {
            "run as root, or grant read access and CAP_SYS_RAWIO (`sudo setcap cap_sys_rawio=ep PROGRAM`)"
        }
        (_, io::ErrorKind::NotFound) => "install and load LLNL's msr-safe module",
        (_, io::ErrorKind::PermissionDenied) => {
            "ask for read access to the device, and for the RAPL registers in /dev/cpu/msr_allowlist"
        }
        _ => "this processor or hypervisor lacks the register, so use another meter",
    };
    Error::io(verb, path, error, remedy)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_offset_is_the_register_and_the_value_little_endian() {
        let directory = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(directory.path().join("dev/cpu/3")).unwrap();
        let file = File::create(directory.path().join("dev/cpu/3/msr_safe")).unwrap();
        file.write_all_at(&[3, 0x0e, 0x0a, 0, 0, 0, 0, 0], 0x606)
            .unwrap();
        let root = &Root::new(directory.path());
        assert_eq!(
            Device {
                root,
                name: "msr_safe"
            }
            .read(3, 0x606),
            Ok(0x000a_0e03)
        );
        let missing = Device { root, name: "msr" }.read(3, 0x606).unwrap_err();
        assert_eq!(missing.remedy(), "run `sudo modprobe msr`");
    }
}
