//! Running other operations in the middle of one, at its preemption points.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;

type Step = Box<dyn FnOnce()>;

thread_local! {
    static SCRIPT: RefCell<VecDeque<Step>> = RefCell::default();
    pub(crate) static YIELDS: Cell<bool> = const { Cell::new(false) };
}

pub(crate) fn at_preemption_point() {
    // A step's own operations run undisturbed.
    let mut script = SCRIPT.take();
    if let Some(step) = script.pop_front() {
        step();
    }
    SCRIPT.set(script);
    if YIELDS.get() {
        std::thread::yield_now();
    }
}

/// Runs `operation`, with one of `steps` at each of its first preemption points.
#[track_caller]
pub(crate) fn interrupted<R>(
    steps: impl IntoIterator<Item = Step>,
    operation: impl FnOnce() -> R,
) -> R {
    let (result, steps_left) = interrupted_while_it_lasts(steps, operation);
    assert_eq!(
        steps_left, 0,
        "the operation passed too few preemption points"
    );
    result
}

/// The same for an operation that may end first. It also returns how many steps were left.
pub(crate) fn interrupted_while_it_lasts<R>(
    steps: impl IntoIterator<Item = Step>,
    operation: impl FnOnce() -> R,
) -> (R, usize) {
    SCRIPT.set(steps.into_iter().collect());
    (operation(), SCRIPT.take().len())
}

/// A step that works on `shared`.
pub(crate) fn step<T: 'static>(
    shared: &std::rc::Rc<T>,
    action: impl FnOnce(&std::rc::Rc<T>) + 'static,
) -> Step {
    let shared = shared.clone();
    Box::new(move || action(&shared))
}
