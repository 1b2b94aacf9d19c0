//! A model as bytes, by which a checkpoint knows its problem.
//!
//! Checkpoints outlive releases, so a model that could be written before must keep its bytes.

use crate::model::Model;
use crate::recipe::Recipe;
use csample_api::{Matrix, Params, Value};

type Put<'a> = &'a mut dyn FnMut(&[u8]);

fn text(text: &str, put: Put<'_>) {
    put(text.as_bytes());
    put(&[0]);
}

fn numbers(numbers: impl ExactSizeIterator<Item = f64>, put: Put<'_>) {
    put(&(numbers.len() as u64).to_le_bytes());
    numbers.for_each(|number| put(&number.to_le_bytes()));
}

fn matrix(matrix: &Matrix, put: Put<'_>) {
    numbers(
        [matrix.shape().0 as f64, matrix.shape().1 as f64].into_iter(),
        put,
    );
    if let Matrix::Sparse(sparse) = matrix {
        numbers(sparse.parts().0.iter().map(|&start| start as f64), put);
        numbers(sparse.parts().1.iter().map(|&row| f64::from(row)), put);
    }
    put(&(matrix.stored_entries() as u64).to_le_bytes());
    matrix.for_each(|_, _, value| put(&value.to_le_bytes()));
}

fn value(of: &Value, put: Put<'_>) {
    match of {
        Value::Number(number) => numbers([*number].into_iter(), put),
        Value::Vector(values) => numbers(values.iter().copied(), put),
        Value::Matrix(values) => matrix(values, put),
        // Its last digits may depend on the processor.
        Value::Operator(operator) => {
            text(&format!("{operator:?} {:.8e}", operator.signature()), put)
        }
        Value::Prior(prior) => text(&format!("{} {:?}", prior.density, prior.scale_penalty), put),
        _ => {}
    }
}

fn params(of: &Params, put: Put<'_>) {
    for (name, parameter) in of.iter() {
        text(name, put);
        value(parameter, put);
    }
}

fn recipe(of: &Recipe, put: Put<'_>) {
    text(&of.kind, put);
    params(&of.params, put);
    for (coordinates, part) in &of.blocks {
        numbers(coordinates.iter().map(|&i| i as f64), put);
        recipe(part, put);
    }
    text("", put);
}

impl Model {
    /// Passes `put` all that decides the law. Names do not.
    #[doc(hidden)]
    pub fn describe(&self, put: Put<'_>) {
        recipe(&self.f, put);
        recipe(&self.g, put);
        put(&[u8::from(self.intercept), u8::from(self.standardize)]);
        let sigma = self.sigma.map(|prior| {
            (
                "sigma",
                [prior.shape, prior.scale, f64::from(prior.scale_penalty)],
            )
        });
        let lambda = self.lambda.map(|prior| {
            (
                "lambda",
                [prior.shape, prior.rate, f64::from(prior.squared)],
            )
        });
        for (name, prior) in sigma.into_iter().chain(lambda) {
            text(name, put);
            numbers(prior.into_iter(), put);
        }
        for (name, values) in [("offset", &self.offset), ("weights", &self.weights)] {
            if let Some(values) = values {
                text(name, put);
                numbers(values.iter().copied(), put);
            }
        }
        self.constraints
            .iter()
            .for_each(|constraints| params(constraints, put));
        for penalty in &self.penalties {
            text("penalty", put);
            value(&penalty.matrix, put);
            recipe(&penalty.h, put);
        }
        for effect in &self.random {
            text("random", put);
            numbers(effect.codes.iter().map(|&code| f64::from(code)), put);
            numbers(
                effect.slopes.as_deref().unwrap_or_default().iter().copied(),
                put,
            );
            effect.sd.iter().for_each(|sd| value(sd, put));
        }
        if self.truncates_prior {
            text("truncated", put);
        }
    }
}
