//! A process with a time limit, which leaves nothing running behind.

use rustix::process::{
    Pid, Signal, WaitId, WaitIdOptions, getpid, getppid, kill_process_group,
    set_parent_process_death_signal, waitid,
};
use rustix::thread::{CpuSet, sched_setaffinity};
use std::io::{self, Read};
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::thread;
use std::time::Duration;

/// For restoring the frequency after SIGTERM, and for the last output to arrive.
const GRACE: Duration = Duration::from_secs(2);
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

    /// A daemon may hold the stream open for ever.
    fn text(self) -> String {
        let _ = self.closed.recv_timeout(GRACE);
        String::from_utf8_lossy(&self.bytes.lock().unwrap_or_else(PoisonError::into_inner)).into()
    }
}

/// Runs `command`, on `cpus` if there are any. It gets SIGTERM if this thread ends first.
pub(crate) fn run(mut command: Command, cpus: &[usize], limit: Duration) -> io::Result<Finished> {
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
    // The child is not reaped here, so the number of its group stays its own.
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
    // These fail only if the whole group has ended.
    if is_late {
        let _ = kill_process_group(pid, Signal::TERM);
        let _ = ended.recv_timeout(GRACE);
    }
    let _ = kill_process_group(pid, Signal::KILL);
    let status = Some(child.wait()?).filter(|_| !is_late);
    Ok(Finished {
        status,
        stdout: stdout.text(),
        stderr: stderr.text(),
    })
}
