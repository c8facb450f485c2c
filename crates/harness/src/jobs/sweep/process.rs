//! A process with a time limit, which leaves nothing running behind.

use super::keeper::{GRACE, MARK, processes};
use rustix::process::{
    Pid, Signal, WaitId, WaitIdOptions, getpid, getppid, kill_process,
    set_parent_process_death_signal, waitid,
};
use rustix::thread::{CpuSet, sched_setaffinity};
use std::io::{self, Read};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::thread;
use std::time::{Duration, Instant};
use tracing::warn;

/// All that a sweep's point starts has this variable, unless it clears its environment.
pub(super) const BADGE: &str = "PERJOULE_SWEEP";
/// Far more than any point's rows.
const KEPT_BYTES: usize = 4 << 20;

pub(crate) struct Finished {
    /// `None` if the time ran out.
    pub(crate) status: Option<ExitStatus>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

/// The end of a stream. It goes through no file, so a full disk is not the point's failure.
struct Tail {
    bytes: Arc<Mutex<Vec<u8>>>,
    closed: mpsc::Receiver<()>,
}

impl Tail {
    fn follow(stream: Option<impl Read + Send + 'static>) -> io::Result<Self> {
        let (bytes, (open, closed)) = (Arc::<Mutex<Vec<u8>>>::default(), mpsc::channel());
        let (shared, mut stream) = (Arc::clone(&bytes), stream.ok_or(io::ErrorKind::BrokenPipe)?);
        thread::Builder::new().spawn(move || {
            let (_open, mut chunk) = (open, vec![0; 1 << 16]);
            while let Ok(count @ 1..) = stream.read(&mut chunk) {
                let mut bytes = shared.lock().unwrap_or_else(PoisonError::into_inner);
                bytes.extend_from_slice(&chunk[..count]);
                if bytes.len() > 2 * KEPT_BYTES {
                    bytes.drain(..KEPT_BYTES);
                }
            }
        })?;
        Ok(Self { bytes, closed })
    }

    /// What could not be ended may hold the stream open for ever.
    fn text(self) -> String {
        let _ = self.closed.recv_timeout(GRACE);
        String::from_utf8_lossy(&self.bytes.lock().unwrap_or_else(PoisonError::into_inner)).into()
    }
}

/// The same under a [keeper](super::keeper).
fn kept(command: &Command) -> io::Result<Command> {
    let mut keeper = Command::new(std::env::current_exe()?);
    keeper
        .args(["keep", "--"])
        .arg(command.get_program())
        .args(command.get_args());
    command
        .get_current_dir()
        .map(|folder| keeper.current_dir(folder));
    for (name, value) in command.get_envs() {
        match value {
            Some(value) => keeper.env(name, value),
            None => keeper.env_remove(name),
        };
    }
    Ok(keeper)
}

/// Runs `command`, on `cpus` if there are any. It is ended if this thread ends first.
/// Its death by signal N is the status 128 + N.
pub(crate) fn run(command: Command, cpus: &[usize], limit: Duration) -> io::Result<Finished> {
    let mut command = kept(&command)?;
    let mut set = CpuSet::new();
    cpus.iter().for_each(|&cpu| set.set(cpu));
    let (parent, is_pinned) = (getpid(), !cpus.is_empty());
    let prepare = move || {
        set_parent_process_death_signal(Some(Signal::TERM))?;
        if is_pinned {
            sched_setaffinity(None, &set)?;
        }
        if getppid() == Some(parent) {
            Ok(())
        } else {
            Err(io::ErrorKind::Interrupted.into())
        }
    };
    // SAFETY: `prepare` makes system calls only, and neither allocates nor takes a lock.
    unsafe { command.pre_exec(prepare) };
    command
        .process_group(0)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn()?;
    let pid = Pid::from_child(&child);
    let (stdout, stderr) = (
        Tail::follow(child.stdout.take())?,
        Tail::follow(child.stderr.take())?,
    );
    let (running, ended) = mpsc::channel::<()>();
    // The child is not reaped here, so its number stays its own.
    thread::Builder::new().spawn(move || {
        let _running = running;
        rustix::io::retry_on_intr(|| {
            waitid(
                WaitId::Pid(pid),
                WaitIdOptions::EXITED | WaitIdOptions::NOWAIT,
            )
        })
    })?;
    let is_late = ended.recv_timeout(limit) == Err(mpsc::RecvTimeoutError::Timeout);
    // These fail only if the keeper has ended.
    if is_late {
        let _ = kill_process(pid, Signal::TERM);
        let _ = ended.recv_timeout(4 * GRACE);
    }
    let _ = kill_process(pid, Signal::KILL);
    let status = child.wait()?;
    if status.signal() == Some(Signal::KILL.as_raw()) {
        warn!(
            "the process that watched over a run was killed, so what that run started may live on"
        );
    }
    let (stdout, mut stderr) = (stdout.text(), stderr.text());
    while let Some((before, warning)) = stderr.rsplit_once(&format!("warning: {MARK}")) {
        warn!(
            "{}",
            crate::ground::printable(warning.lines().next().unwrap_or_default())
        );
        stderr.truncate(before.len());
    }
    Ok(Finished {
        status: Some(status).filter(|_| !is_late),
        stdout,
        stderr,
    })
}

/// Waits a little for the processes with `badge` to end, and names those that do not.
pub(super) fn warn_of_survivors(badge: &str) {
    let (start, entry) = (Instant::now(), format!("{BADGE}={badge}"));
    let survivors = || {
        let wears_it = |all: &[u8]| {
            all.split(|&byte| byte == 0)
                .any(|one| one == entry.as_bytes())
        };
        let found = processes("environ").filter(|(_, environment)| wears_it(environment));
        Vec::from_iter(found.map(|(pid, _)| pid.as_raw_nonzero().to_string()))
    };
    while let left @ [_, ..] = &survivors()[..] {
        if start.elapsed() > 2 * GRACE {
            let left = left.join(", ");
            return warn!(
                "an earlier point of this sweep left something running, which disturbs the figures; end it (process {left})"
            );
        }
        thread::sleep(Duration::from_millis(100));
    }
}
