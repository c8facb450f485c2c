//! Slurm's commands, unswayed by what the user's environment would make them show.

use crate::ground::{Error, Result};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::{Command, Stdio};

/// Variables that start so would hide our jobs, change what is printed, or make `sbatch` block.
#[rustfmt::skip]
const IGNORED: [&str; 8] = [
    "SQUEUE_", "SACCT_", "SCANCEL_", "SCONTROL_", "SBATCH_WAIT", "SLURM_TIME_FORMAT", "SLURM_LABELIO", "SLURM_STDOUTMODE",
];

pub(super) fn command(program: &str) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os() {
        if IGNORED
            .iter()
            .any(|start| name.as_bytes().starts_with(start.as_bytes()))
        {
            command.env_remove(name);
        }
    }
    command.stdin(Stdio::null());
    command
}

/// What `program` prints. It is a usage error if there is no such program.
pub(super) fn call(program: &str, arguments: &[impl AsRef<OsStr>]) -> Result<String> {
    let output = command(program).args(arguments).output().map_err(|error| {
        Error::usage(format!(
            "cannot run {program}: {error}; use --slurm on a cluster's login node"
        ))
    })?;
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).into()),
        false => Err(Error::failed(format!(
            "{program} failed: {}",
            String::from_utf8_lossy(&output.stderr).trim()
        ))),
    }
}

/// The same, on `cluster` if that is not the usual one.
pub(super) fn call_on(cluster: Option<&str>, program: &str, arguments: &[&str]) -> Result<String> {
    let place = cluster.map(|cluster| format!("--clusters={cluster}"));
    call(
        program,
        &Vec::from_iter(place.as_deref().iter().chain(arguments)),
    )
}

/// For a POSIX shell: nothing is special between single quotes.
pub(super) fn quoted(path: &Path) -> Vec<u8> {
    let parts = Vec::from_iter(path.as_os_str().as_bytes().split(|&byte| byte == b'\''));
    [b"'", &parts.join(&b"'\\''"[..])[..], b"'"].concat()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 40, ..crate::ground::seeded() })]

        #[test]
        fn a_shell_reads_a_quoted_path_as_it_was(path in "[a'\"$()`\\\\ ;*%é\n]{0,12}") {
            let script = [&b"printf %s "[..], &quoted(Path::new(&path))].concat();
            prop_assert_eq!(call("sh", &[OsStr::new("-c"), OsStr::from_bytes(&script)]), Ok(path));
        }
    }
}
