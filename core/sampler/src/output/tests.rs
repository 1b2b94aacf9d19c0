//! The diagnostics on series whose answers are known, and the sinks.

use super::estimators::Estimators;
use super::sink::{Memory, Sink, SliceSink};
use super::variable::Variable;
use crate::base::options::Options;
use csample_api::Random;
use csample_numeric::statistics::ranks::Order;

const CHAINS: usize = 4;
const LENGTH: usize = 10_000;

/// Summarises stationary AR(1) chains of unit variance, after `distort` has changed the first.
fn summarise(correlation: f64, distort: fn(f64) -> f64) -> Variable {
    let mut rng = Random::new(1, 0);
    let mut values = vec![rng.normal(); CHAINS * LENGTH];
    let innovation = (1.0 - correlation * correlation).sqrt();
    for t in 1..values.len() {
        values[t] = correlation * values[t - 1] + innovation * rng.normal();
    }
    for value in &mut values[..LENGTH] {
        *value = distort(*value);
    }
    Estimators::new(CHAINS, LENGTH, 1).summarise("x", &values, &mut vec![0; values.len()])
}

#[test]
fn the_ess_of_an_autoregression_is_right() {
    for correlation in [-0.3, 0.0, 0.8] {
        let variable = summarise(correlation, |x| x);
        let exact = (CHAINS * LENGTH) as f64 * (1.0 - correlation) / (1.0 + correlation);
        assert!((variable.ess_bulk / exact - 1.0).abs() < 0.12);
        assert!((variable.mcse_mean * exact.sqrt() - 1.0).abs() < 0.08);
        assert!((variable.q95 - 1.645).abs() < 0.08);
        assert!(variable.rhat < 1.005);
    }
}

#[test]
fn rhat_sees_a_chain_with_another_mean_or_scale() {
    assert!(summarise(0.0, |x| x + 1.0).rhat > 1.05);
    assert!(summarise(0.0, |x| 3.0 * x).rhat > 1.05);
}

#[test]
fn a_slice_sink_puts_each_draw_in_its_place() {
    let mut values = [0.0; 8];
    let sink = SliceSink::new(&mut values, 2, 2);
    sink.write(1, 1, &[3.0, 4.0]).unwrap();
    sink.write(0, 0, &[1.0, 2.0]).unwrap();
    drop(sink);
    assert_eq!(values, [1.0, 2.0, 0.0, 0.0, 0.0, 0.0, 3.0, 4.0]);
}

#[test]
fn memory_gives_back_what_each_chain_wrote() {
    let sink = Memory::new(&Options::new(), 2).unwrap();
    sink.write(1, 0, &[1.0, 2.0]).unwrap();
    sink.write(0, 0, &[9.0, 9.0]).unwrap();
    sink.write(1, 1, &[3.0, 4.0, 5.0, 6.0]).unwrap();
    let mut values = [0.0; 4];
    sink.read(1, 1, &mut values).unwrap();
    assert_eq!(values, [3.0, 4.0, 5.0, 6.0]);
}

#[test]
fn ranks_agree_with_a_plain_sort() {
    let mut rng = Random::new(1, 0);
    // Ties, both zeros, and neighbours that differ only in the bits that the keys give up.
    let mut values: Vec<f64> = (0..300).map(|_| (3.0 * rng.normal()).round()).collect();
    values.extend((0..300).map(|_| -1.0 + 1e-15 * rng.normal()));
    values.extend((0..300).map(|_| rng.normal()));
    let mut scratch = vec![0; values.len()];
    let found = Order::new(&mut scratch, |index| values[index]).into_scores(Some, |k| k as f64);
    for (value, twice_rank) in values.iter().zip(found) {
        let below = values.iter().filter(|&other| other < value).count();
        let up_to = values.iter().filter(|&other| other <= value).count();
        assert_eq!(*twice_rank, (below + up_to - 1) as f64);
    }
}
