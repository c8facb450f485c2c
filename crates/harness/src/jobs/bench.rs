//! What `bench` does beyond running a workload in a lab.

use crate::ground::Result;
use crate::stages::running::{SetWorkload, Structure};
use tracing::warn;

/// Leaves out sets that would take too long or too much memory, unless the user has chosen them.
pub(crate) fn choose_sets(
    structures: &mut Vec<Structure>,
    is_chosen: bool,
    workload: &SetWorkload,
) -> Result<()> {
    for slow in structures
        .iter()
        .filter(|structure| workload.degenerates(structure))
    {
        let outcome = if is_chosen {
            "this may take hours"
        } else {
            "it runs only if --structure names it"
        };
        warn!("ascending keys make {} a list; {outcome}", slow.name);
    }
    structures.retain(|structure| is_chosen || !workload.degenerates(structure));
    if !is_chosen && workload.check(structures).is_err() {
        warn!(
            "the report's trees do not fit in memory beside the other sets; they run only if --structure names them",
        );
        *structures = Structure::sets_without_trees().into();
    }
    workload.check(structures).map(drop)
}
