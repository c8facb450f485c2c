//! Which CPUs the calling thread may use.

use crate::Error;
use crate::topology::format_cpu_list;
use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};

/// The CPUs that `taskset`, the cpuset and earlier pinning leave to this thread.
///
/// # Errors
///
/// If the kernel does not tell, as on a machine of more than 1,024 CPUs.
pub fn allowed_cpus() -> Result<Vec<usize>, Error> {
    let set = sched_getaffinity(None).map_err(|error| {
        let remedy = "allow sched_getaffinity, on a machine of at most 1,024 CPUs";
        Error::new(format!("cannot read the CPU affinity: {error}"), remedy)
    })?;
    Ok((0..CpuSet::MAX_CPU)
        .filter(|&cpu| set.is_set(cpu))
        .collect())
}

/// Pins the calling thread to `cpu`, and reads the result back.
///
/// # Errors
///
/// If `cpu` is not among [`allowed_cpus`], or the thread does not end up on it.
pub fn pin_to(cpu: usize) -> Result<(), Error> {
    let allowed = allowed_cpus()?;
    let failure = |why: &str| {
        let remedy = format!("choose among CPUs {}", format_cpu_list(&allowed));
        Error::new(format!("cannot pin a thread to CPU {cpu}: {why}"), remedy)
    };
    // The kernel would let a thread out of a `taskset` mask; the user did not.
    if !allowed.contains(&cpu) {
        return Err(failure("it is offline or outside the allowed set"));
    }
    let mut set = CpuSet::new();
    set.set(cpu);
    sched_setaffinity(None, &set).map_err(|error| failure(&error.to_string()))?;
    if allowed_cpus()? != [cpu] || sched_getcpu() != cpu {
        return Err(failure(
            "the kernel accepted the request but did not apply it",
        ));
    }
    Ok(())
}

/// Does a moment's `work` on one of `cpus`, in a thread of its own.
pub(crate) fn run_among<R: Send>(
    cpus: &[usize],
    work: impl FnOnce() -> R + Send,
) -> Result<R, Error> {
    let mut set = CpuSet::new();
    (cpus.iter().filter(|&&cpu| cpu < CpuSet::MAX_CPU)).for_each(|&cpu| set.set(cpu));
    let outcome = std::thread::scope(|scope| {
        let moved = || Ok(sched_setaffinity(None, &set).map(|()| work())?);
        let thread = std::thread::Builder::new().spawn_scoped(scope, moved)?;
        (thread.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    });
    outcome.map_err(|error: std::io::Error| {
        let cause = format!("cannot run on CPUs {}: {error}", format_cpu_list(cpus));
        Error::new(cause, "widen the cpuset, or use another meter")
    })
}
