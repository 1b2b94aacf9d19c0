//! What every layer uses: limits, options, the count of work and its cost model.

pub mod cost;
pub mod interrupt;
pub mod limits;
mod memory;
pub mod method;
pub mod monitor;
pub mod options;
pub mod setting;
pub mod spelling;
pub mod threads;
pub mod watch;
