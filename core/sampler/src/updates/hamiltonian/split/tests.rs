//! The metric's algebra, the flow's conservation laws, the integrator's reversibility, and divergences.

use super::flow::Phase;
use super::kernel::Hamiltonian;
use super::metric::Metric;
use super::refinement::Refinement;
use super::step_size::Steps;
use super::system::{self, Point, System};
use super::trajectory::{Trajectory, follow};
use crate::law::Context;
use crate::law::fixtures::{Gaussian, Ridge, assert_close, with_context};
use crate::mode;
use crate::output::ChainReport;
use crate::updates::hamiltonian::integrator::Outcome;
use crate::updates::kernel::Kernel;
use crate::updates::update::Update;
use csample_api::{Potential, Random, potential_fn};
use csample_numeric::linalg::view;
use csample_numeric::vector::{Buffer, dot, padded};
use faer::Mat;

const DIM: usize = 5;

fn system_of(cx: &mut Context<'_>) -> System {
    let anchor = mode::approach(cx).unwrap();
    let mut system = System::new(&anchor, false, cx).unwrap();
    system.smooth(cx.law, 0.3).unwrap();
    system.recentre(cx.law, &mut Point::new(&anchor.x)).unwrap();
    system
}

/// zᵀ·M·z.
fn squared_norm(metric: &Metric, z: &[f64]) -> f64 {
    let mut image = Buffer::zeros(z.len());
    metric.solve(z, &mut image);
    dot(z, &image)
}

/// Σ (x² + x⁴)/2, which no reference matches.
fn quartic() -> Box<dyn Potential> {
    potential_fn(DIM, |x, gradient| {
        for (gradient, x) in gradient.iter_mut().zip(x) {
            *gradient = x + 2.0 * x.powi(3);
        }
        x.iter().map(|x| 0.5 * (x * x + x.powi(4))).sum()
    })
}

#[test]
fn a_metric_multiplies_solves_and_draws_with_one_covariance() {
    let precision = view(&Gaussian::coupled(DIM, 0.6).precision()).to_owned();
    let basis = Mat::from_fn(DIM, 1, |_, _| (DIM as f64).sqrt().recip());
    let dense = Metric::dense(precision, |_| false).unwrap();
    let low_rank = Metric::low_rank(&[1.0, 2.0, 0.5, 3.0, 1.0], basis.as_ref(), &[9.0]);
    for metric in [dense, low_rank] {
        let mut draws = Buffer::zeros(20_000 * padded(DIM));
        metric.draw(padded(DIM), &mut Random::new(1, 0), &mut draws);
        for j in 0..DIM {
            let [mut unit, mut column, mut back] = [(); 3].map(|()| Buffer::zeros(DIM));
            unit[j] = 1.0;
            metric.multiply(&unit, &mut column);
            metric.solve(&column, &mut back);
            assert_close(&back, &unit, 1e-12);
            assert_close(&[metric.variance(j)], &[column[j]], 1e-12);
            for i in 0..DIM {
                let sum: f64 = draws.chunks(padded(DIM)).map(|v| v[i] * v[j]).sum();
                let scale = (metric.variance(i) * metric.variance(j)).sqrt();
                assert_close(&[sum / 20_000.0], &[column[i]], 0.04 * scale);
            }
        }
    }
}

#[test]
fn a_wall_is_met_at_the_right_time() {
    // From the mean 1 at the velocity −2, x = 1 − 2·sin t reaches 0 at t = π/6, and is back at t = π/3.
    let g = Ridge::within(1, 0.0, 0.0, f64::INFINITY);
    let system = with_context(&Gaussian::coupled(1, 0.0), &g, system_of);
    let mut phase = Phase {
        offset: Buffer::zeros(1),
        velocity: Buffer::from_slice(&[-2.0]),
    };
    let tangent = std::f64::consts::FRAC_PI_6.tan();
    let bounces = system.walls.flow(
        pulp::Scalar::new(),
        &*system.space,
        tangent,
        &mut phase,
        10,
        None,
    );
    assert_eq!(bounces, Some(1));
    assert_close(&[phase.offset[0], phase.velocity[0]], &[0.0, 2.0], 1e-12);
}

#[test]
fn bounces_conserve_energy_and_stay_inside() {
    let g = Ridge::within(DIM, 0.0, -0.5, 0.5);
    let system = with_context(&Gaussian::coupled(DIM, 0.6), &g, system_of);
    let space = &*system.space;
    let energy = |phase: &Phase| {
        squared_norm(&space.metric, &phase.offset) + squared_norm(&space.metric, &phase.velocity)
    };
    let mut phase = Trajectory::new(space, &[0.0; DIM]).phase;
    system::subtract(
        pulp::Scalar::new(),
        &Buffer::zeros(DIM),
        &system.centre,
        &mut phase.offset,
    );
    let mut rng = Random::new(1, 0);
    let mut bounces = 0;
    for _ in 0..100 {
        space.draw(&mut rng, &mut phase.velocity);
        let before = energy(&phase);
        bounces += system
            .walls
            .flow(pulp::Scalar::new(), space, 1.0, &mut phase, 10_000, None)
            .unwrap();
        assert_close(&[energy(&phase)], &[before], 1e-9);
        assert!((0..DIM).all(|i| (system.centre[i] + phase.offset[i]).abs() <= 0.5 + 1e-12));
    }
    assert!(bounces > 500);
}

#[test]
fn a_trajectory_is_reversible_and_knows_its_energy_error() {
    let steps = Steps {
        count: 8,
        tangent: 0.05,
        is_shortened: false,
    };
    let g = Ridge::within(DIM, 2.0, -0.2, 1.0);
    for f in [quartic(), Box::new(Gaussian::coupled(DIM, 0.6))] {
        with_context(&*f, &g, |cx| {
            let system = system_of(cx);
            let law = cx.law;
            let hamiltonian = |x: &[f64], velocity: &[f64]| {
                let potential = law.evaluate(&x[..DIM], &mut [0.0; DIM]).unwrap()
                    + law.g.value(&x[..DIM]).unwrap();
                potential + 0.5 * squared_norm(&system.space.metric, velocity)
            };
            let mut start = Point::new(&[0.1; DIM]);
            system::evaluate(&system, law, &mut start, true).unwrap();
            let mut trajectory = Trajectory::new(&system.space, &start.x);
            system.space.draw(cx.rng, &mut trajectory.phase.velocity);
            let before = hamiltonian(&start.x, &trajectory.phase.velocity);

            let forward = follow(&system, &start, steps, &mut trajectory, None, cx).unwrap();
            let end = trajectory.end.clone();
            let after = hamiltonian(&end.x, &trajectory.phase.velocity);
            assert_close(&[forward.energy_error()], &[after - before], 1e-10);
            assert!((end.x[0] - start.x[0]).abs() > 1e-3);

            for velocity in trajectory.phase.velocity.iter_mut() {
                *velocity = -*velocity;
            }
            let back = follow(&system, &end, steps, &mut trajectory, None, cx).unwrap();
            assert_close(&trajectory.end.x, &start.x, 1e-10);
            assert_close(&[back.energy_error()], &[before - after], 1e-10);
        });
    }
}

#[test]
fn only_a_large_or_undefined_energy_error_is_a_divergence() {
    let completed = |energy_error| Outcome::Completed { energy_error };
    assert!(!completed(999.0).is_divergent());
    assert!(completed(1001.0).is_divergent());
    assert!(completed(f64::NAN).is_divergent());
    assert!(Outcome::Unstable.is_divergent());
    assert!(!Outcome::Abandoned.is_divergent());
}

/// The report on 100 untuned trajectories from `start`, taken through a cycle.
fn report_from(f: &dyn Potential, start: f64) -> ChainReport {
    with_context(f, &Ridge::new(DIM, 0.0), |cx| {
        let kernel = Hamiltonian::new(&mode::approach(cx).unwrap(), false, cx).unwrap();
        let mut cycle = Kernel::of(vec![(kernel.fork(), 100)]);
        cycle.place(cx.law, &[start; DIM]).unwrap();
        cycle.step(cx).unwrap();
        let mut report = ChainReport {
            chain: 1,
            warmup: 0,
            statistics: Default::default(),
            divergent_draws: Vec::new(),
        };
        cycle.report(cx.law, &mut report).unwrap();
        let mut saved = Vec::new();
        cycle.tallies(&mut |counts| saved.extend_from_slice(counts));
        assert_eq!(saved, [100.0, report.statistics["divergences"], 0.0]);
        report
    })
}

#[test]
fn divergences_are_counted_in_a_steep_tail_but_not_at_zero_density() {
    assert!(report_from(&*quartic(), 100.0).statistics["divergent_share"] > 0.9);
    let truncated = potential_fn(DIM, |x, gradient| {
        gradient.copy_from_slice(x);
        if x[0].abs() < 0.5 {
            0.5 * dot(x, x)
        } else {
            f64::INFINITY
        }
    });
    let statistics = report_from(&*truncated, 0.0).statistics;
    assert!(statistics["acceptance"] < 0.8);
    assert_eq!(statistics["divergences"], 0.0);
}

#[test]
fn a_refined_trajectory_that_counts_comes_back_from_its_end() {
    // Steps this long stray in the quartic's tails.
    let steps = Steps {
        count: 3,
        tangent: 0.6,
        is_shortened: false,
    };
    with_context(&*quartic(), &Ridge::within(DIM, 0.0, -0.5, 9.0), |cx| {
        let system = system_of(cx);
        let (mut refined, mut refused) = (0, 0);
        for _ in 0..400 {
            let mut start = Point::new(&[(); DIM].map(|()| 2.0 * cx.rng.uniform()));
            system::evaluate(&system, cx.law, &mut start, true).unwrap();
            let mut trajectory = Trajectory::new(&system.space, &start.x);
            let mut refinement = Refinement::new(&trajectory);
            system.space.draw(cx.rng, &mut trajectory.phase.velocity);
            let forward = refinement
                .follow(&system, &start, steps, &mut trajectory, None, cx)
                .unwrap();
            let Outcome::Completed { energy_error } = forward else {
                refused += 1;
                continue;
            };
            refined += usize::from(refinement.has_strayed);
            let end = trajectory.end.clone();
            trajectory
                .phase
                .velocity
                .iter_mut()
                .for_each(|velocity| *velocity = -*velocity);
            let back = refinement
                .follow(&system, &end, steps, &mut trajectory, None, cx)
                .unwrap();
            assert_close(&trajectory.end.x, &start.x, 1e-6);
            assert_close(&[back.energy_error()], &[-energy_error], 1e-6);
        }
        // Without the check of the way back, those that it refuses would not return.
        assert!(refined > 50 && refused > 5, "{refined} {refused}");
    });
}
