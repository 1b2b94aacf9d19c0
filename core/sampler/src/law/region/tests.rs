//! The factorisation and the reduction, on random regions whose answers are planted.

use super::flat::{Failure, Flat};
use super::reduction::reduce;
use super::rows::{Condition, Conditions, Row, Source, value};
use csample_api::Random;

const INF: f64 = f64::INFINITY;

fn sparse_row(dim: usize, rng: &mut Random) -> Vec<f64> {
    let mut entry = |_| {
        if rng.uniform() < 0.3 {
            rng.normal()
        } else {
            0.0
        }
    };
    (0..dim).map(&mut entry).collect()
}

fn as_row(dense: &[f64]) -> Row {
    dense
        .iter()
        .copied()
        .enumerate()
        .filter(|entry| entry.1 != 0.0)
        .collect()
}

#[test]
fn the_rank_and_the_flat_are_found_in_any_units() {
    const DIM: usize = 24;
    let rng = &mut Random::new(1, 0);
    for rank in (1..=DIM).cycle().take(200) {
        let mut rows: Vec<Vec<f64>> = (0..rank).map(|_| sparse_row(DIM, rng)).collect();
        (0..rank).for_each(|k| rows[k][k] += 5.0);
        for _ in 0..6 {
            let weights = sparse_row(rank, rng);
            rows.push(
                (0..DIM)
                    .map(|j| (0..rank).map(|k| weights[k] * rows[k][j]).sum())
                    .collect(),
            );
        }
        let units: Vec<f64> = (0..DIM)
            .map(|_| 10_f64.powf(8.0 * rng.uniform() - 4.0))
            .collect();
        let planted: Vec<f64> = units.iter().map(|unit| unit * rng.normal()).collect();
        let equality = |(k, row): (usize, &Vec<f64>)| {
            let scale = 10_f64.powf(20.0 * rng.uniform() - 10.0);
            let row: Row = as_row(row)
                .iter()
                .map(|&(j, a)| (j, scale * a / units[j]))
                .collect();
            Condition {
                level: value(&row, &planted),
                row,
                source: Source::Row(k),
            }
        };
        let equalities: Vec<Condition> = rows.iter().enumerate().map(equality).collect();
        let flat = Flat::new(&equalities, &[1.0; DIM]).unwrap();
        assert_eq!(flat.independent().len(), rank);
        let mut x = flat.direction().to_vec();
        flat.settle(&mut x);
        assert!(
            equalities
                .iter()
                .all(|equality| equality.slack(&x).abs() <= 1e-10 * equality.terms(&x))
        );
    }
}

/// A box, in which the sum of the first `held` coordinates is at most `room`.
fn squeezed_box(dim: usize, held: usize, room: f64) -> Conditions {
    let mut conditions = Conditions::default();
    (0..dim).for_each(|i| conditions.add_bounds(i, 0.0, 1000.0));
    conditions.add_row(Source::Row(0), as_row(&vec![1.0; dim]), -INF, 1500.0);
    conditions.add_row(Source::Row(1), as_row(&vec![1.0; held]), -INF, room);
    conditions
}

#[test]
fn any_room_is_kept_none_is_fixed_and_less_is_empty() {
    for room in [1.0, 1e-5, 1e-10, 1e-15, 1e-30] {
        let conditions = squeezed_box(6, 3, room);
        let found = reduce(conditions.clone(), vec![0.0; 6]).unwrap();
        assert_eq!(found.dimension(), 6, "{room}");
        assert!(
            conditions
                .walls
                .iter()
                .all(|wall| wall.slack(&found.inside) > 0.0)
        );

        let clash = [
            Source::Row(1),
            Source::LowerBound(0),
            Source::LowerBound(1),
            Source::LowerBound(2),
        ];
        assert_eq!(
            reduce(squeezed_box(6, 3, -room), vec![0.0; 6]).err(),
            Some(Failure::Empty(clash.to_vec())),
            "{room}"
        );
    }
    let found = reduce(squeezed_box(6, 3, 0.0), vec![0.0; 6]).unwrap();
    assert_eq!(
        found.fixed,
        [Some(0.0), Some(0.0), Some(0.0), None, None, None]
    );
}

#[test]
fn walls_that_cancel_under_positive_weights_are_forced_and_no_others() {
    const DIM: usize = 12;
    let rng = &mut Random::new(2, 0);
    for forced in (1..DIM).cycle().take(100) {
        let planted: Vec<f64> = (0..DIM).map(|_| rng.normal()).collect();
        let mut conditions = Conditions::default();
        let mut last = vec![0.0; DIM];
        for k in 0..forced + 20 {
            let mut row = sparse_row(DIM, rng);
            row[k % DIM] += 5.0;
            let room = if k < forced {
                0.0
            } else {
                10_f64.powf(-6.0 * rng.uniform())
            };
            let weight = if k < forced {
                0.01 + rng.uniform()
            } else {
                0.0
            };
            (0..DIM).for_each(|j| last[j] -= weight * row[j]);
            conditions.add_row(
                Source::Row(k),
                as_row(&row),
                value(&as_row(&row), &planted) - room,
                INF,
            );
        }
        conditions.add_row(
            Source::Support,
            as_row(&last),
            value(&as_row(&last), &planted),
            INF,
        );
        let found = reduce(conditions, vec![0.0; DIM]).unwrap();
        assert_eq!(found.dimension(), DIM - forced);
        assert!(
            found
                .walls
                .iter()
                .all(|wall| wall.slack(&found.inside) > 0.0)
        );
    }
}
