//! Python's signals and exceptions, for work that runs without the GIL.

use std::sync::Mutex;

use pyo3::prelude::*;

/// Holds the first Python exception until the threads have ended.
#[derive(Default)]
pub struct Signals(Mutex<Option<PyErr>>);

impl Signals {
    /// Runs Python code from a thread without the GIL. Returns true if it or any earlier code
    /// raised.
    pub fn attempt(&self, code: impl FnOnce(Python) -> PyResult<()>) -> bool {
        let error = Python::attach(code).err();
        let mut first_error = self.0.lock().expect("storing an error does not panic");
        *first_error = first_error.take().or(error);
        first_error.is_some()
    }

    /// Runs the handlers of pending signals. Returns true if any code so far has raised.
    pub fn poll(&self) -> bool {
        self.attempt(|py| py.check_signals())
    }

    /// Returns the first exception as an error, if there was one.
    pub fn raise(self) -> PyResult<()> {
        self.0.into_inner().expect("storing an error does not panic").map_or(Ok(()), Err)
    }
}

/// Runs `work` without the GIL, and raises the exception of any signal that interrupts it.
///
/// `work` gets a function that polls for signals. It may return `None` only after that returned
/// true.
pub fn interruptible<T: Send>(
    py: Python,
    work: impl FnOnce(&dyn Fn() -> bool) -> Option<T> + Send,
) -> PyResult<T> {
    let signals = Signals::default();
    let result = py.detach(|| work(&|| signals.poll()));
    signals.raise()?;
    Ok(result.expect("only a signal stops it"))
}
