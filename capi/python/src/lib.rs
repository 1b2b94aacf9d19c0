//! `csample._native`: the library's values and calls, for the Python package beside it. `_native.pyi` gives the types.

mod arrays;
mod callbacks;
mod calls;
mod chain;
mod normal;
mod operator;
mod potential;
mod problem;
mod random;
mod registry;
mod regression;
mod rgo;
mod summary;

#[pyo3::pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use super::{
        arrays::{Matrix, Operator},
        chain::Chain,
        normal::Normal,
        potential::Potential,
        problem::Problem,
        random::Rng,
        registry::{kinds, labelled, load_plugin},
        regression::Fitting,
        regression::regression_choices,
        rgo::Rgo,
        summary::Samples,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(_module: &pyo3::Bound<'_, pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        let goes_on = || crate::calls::attached(|py| py.check_signals());
        csample_sampler::interrupt::set_check(Some(std::sync::Arc::new(goes_on)));
        Ok(())
    }
}
