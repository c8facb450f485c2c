//! The third floor: four stages side by side. None knows of another, or of the jobs that join them.

pub(crate) mod analysis;
pub(crate) mod import;
pub(crate) mod page;
pub(crate) mod running;
