//! Python's signals and exceptions, for work that runs without the GIL.

use std::sync::Mutex;

use pyo3::prelude::*;

/// Holds the first Python exception until the threads have ended.
#[derive(Default)]
pub struct Signals(Mutex<Option<PyErr>>);

impl Signals {
    /// Runs Python code from a thread without the GIL; true if any so far has raised.
    pub fn attempt(&self, code: impl FnOnce(Python) -> PyResult<()>) -> bool {
        let error = Python::attach(code).err();
        let mut first = self.0.lock().expect("storing an error does not panic");
        *first = first.take().or(error);
        first.is_some()
    }

    pub fn poll(&self) -> bool {
        self.attempt(|py| py.check_signals())
    }

    pub fn raise(self) -> PyResult<()> {
        self.0.into_inner().expect("storing an error does not panic").map_or(Ok(()), Err)
    }
}
