//! Where draws go.

use super::draws::Draws;
use crate::base::limits::reserve;
use crate::base::options::Options;
use crate::base::threads::lock;
use csample_api::{Error, ErrorKind, Result};
use std::sync::Mutex;

/// Receives draws as they are made, from any of the run's threads. Each chain's draws arrive in order.
pub trait Sink: Sync {
    /// Takes whole draws, end to end, starting with draw `first` of chain `chain`. Both count from 0 within the run.
    fn write(&self, chain: usize, first: usize, values: &[f64]) -> Result<()>;

    /// Gives back draws that were written. Only a run with a target ESS asks.
    fn read(&self, _chain: usize, _first: usize, _values: &mut [f64]) -> Result<()> {
        Err(Error::new(
            ErrorKind::Unsupported,
            "a target ESS needs a sink that can give its draws back",
        ))
    }
}

/// The first `length` draws of some of a sink's chains.
pub fn collect(
    sink: &dyn Sink,
    names: Vec<String>,
    chains: &[usize],
    length: usize,
) -> Result<Draws> {
    let each = length * names.len();
    let mut values = reserve(chains.len() as f64 * each as f64, "the draws")?;
    values.resize(chains.len() * each, 0.0);
    chains
        .iter()
        .zip(values.chunks_mut(each.max(1)))
        .try_for_each(|(&chain, values)| sink.read(chain, 0, values))?;
    Draws::new(names, chains.len(), values)
}

/// A sink that fills a slice of chains × draws × width numbers.
pub(crate) struct SliceSink<'a> {
    chains: Vec<Mutex<&'a mut [f64]>>,
    width: usize,
}

impl<'a> SliceSink<'a> {
    pub fn new(values: &'a mut [f64], draws: usize, width: usize) -> Self {
        Self {
            chains: values.chunks_mut(draws * width).map(Mutex::new).collect(),
            width,
        }
    }
}

impl Sink for SliceSink<'_> {
    fn write(&self, chain: usize, first: usize, values: &[f64]) -> Result<()> {
        lock(&self.chains[chain])[first * self.width..][..values.len()].copy_from_slice(values);
        Ok(())
    }
}

/// A sink in memory, which grows as far as a run goes.
pub struct Memory {
    chains: Vec<Mutex<Vec<f64>>>,
    width: usize,
}

impl Memory {
    /// Memory for the draws that `options` asks for.
    pub fn new(options: &Options, width: usize) -> Result<Self> {
        let each = options.draws as f64 * width as f64;
        let advice = |error: Error| {
            Error::invalid(
                "draws",
                format!("{error}; stream them to a file (--quiet --output)"),
            )
        };
        // The draws are copied once more to be summarised.
        reserve(
            2.0 * options.chains as f64 * each,
            "these, with their summary,",
        )
        .map_err(advice)?;
        let chains = (0..options.chains).map(|_| reserve(each, "a chain").map(Mutex::new));
        Ok(Self {
            chains: chains.collect::<Result<_>>()?,
            width,
        })
    }
}

impl Sink for Memory {
    fn write(&self, chain: usize, _: usize, values: &[f64]) -> Result<()> {
        let mut chain = lock(&self.chains[chain]);
        chain
            .try_reserve(values.len())
            .map_err(|_| Error::new(ErrorKind::Failed, "the draws have filled the memory"))?;
        chain.extend_from_slice(values);
        Ok(())
    }

    fn read(&self, chain: usize, first: usize, values: &mut [f64]) -> Result<()> {
        values.copy_from_slice(&lock(&self.chains[chain])[first * self.width..][..values.len()]);
        Ok(())
    }
}
