//! A vector that serves every row of a batch, or a matrix with a row for each.

use csample_api::{Error, ErrorKind, Params, Result, Value};

/// What the entries must be, in words and as a test.
pub type Rule = (&'static str, fn(f64) -> bool);

pub struct PerRow {
    name: &'static str,
    /// `None` for a vector.
    rows: Option<usize>,
    /// By columns.
    values: Vec<f64>,
}

impl PerRow {
    /// The parameter, with `len` entries in each row. If it is absent they are all `default`.
    pub fn read(
        params: &Params,
        name: &'static str,
        len: usize,
        default: f64,
        (rule, test): Rule,
    ) -> Result<Self> {
        let Some(Value::Matrix(matrix)) = params.get(name) else {
            let values = match params.get(name) {
                Some(_) => params.vector_where(name, len, rule, test)?,
                None => vec![default; len],
            };
            return Ok(Self {
                name,
                rows: None,
                values,
            });
        };
        let (rows, cols) = matrix.shape();
        if cols != len {
            return Err(Error::new(
                ErrorKind::Length,
                format!("is {rows} × {cols}, but must have {len} columns"),
            )
            .at(name));
        }
        let values = matrix.to_dense().values().to_vec();
        if let Some(k) = values.iter().position(|&value| !test(value)) {
            let (row, column, value) = (k % rows + 1, k / rows + 1, values[k]);
            return Err(Error::invalid(
                name,
                format!("row {row}, column {column} is {value:?}, but must be {rule}"),
            ));
        }
        Ok(Self {
            name,
            rows: Some(rows),
            values,
        })
    }

    #[inline]
    pub fn write(&self, row: usize, out: &mut [f64]) {
        match self.rows {
            Some(rows) => out
                .iter_mut()
                .enumerate()
                .for_each(|(j, out)| *out = self.values[j * rows + row]),
            None => out.copy_from_slice(&self.values),
        }
    }

    /// The number of rows that these agree on, if any is a matrix.
    pub fn count<'a>(all: impl Iterator<Item = &'a Self>) -> Result<Option<usize>> {
        let mut matrices = all.filter_map(|one| Some((one.name, one.rows?)));
        let Some((first, count)) = matrices.next() else {
            return Ok(None);
        };
        match matrices.find(|&(_, rows)| rows != count) {
            Some((name, rows)) => Err(Error::new(
                ErrorKind::Length,
                format!("has {rows} rows, but `{first}` has {count}"),
            )
            .at(name)),
            None => Ok(Some(count)),
        }
    }
}

/// Lower and upper bounds.
pub struct Bounds(pub [PerRow; 2]);

impl Bounds {
    pub fn read(params: &Params, len: usize) -> Result<Self> {
        let rule: Rule = ("a number, inf or -inf", |bound| !bound.is_nan());
        let lower = PerRow::read(params, "lower", len, f64::NEG_INFINITY, rule)?;
        let upper = PerRow::read(params, "upper", len, f64::INFINITY, rule)?;
        let count = PerRow::count([&lower, &upper].into_iter())?;
        let (mut low, mut high) = (vec![0.0; len], vec![0.0; len]);
        for row in 0..count.unwrap_or(1) {
            lower.write(row, &mut low);
            upper.write(row, &mut high);
            if let Some(i) = (0..len).find(|&i| {
                low[i] > high[i] || low[i] == f64::INFINITY || high[i] == f64::NEG_INFINITY
            }) {
                let place = count.map_or_else(
                    || format!("entry {}", i + 1),
                    |_| format!("row {}, column {}", row + 1, i + 1),
                );
                return Err(Error::invalid(
                    "lower",
                    format!(
                        "{place} is {:?}, which leaves no room under its upper bound {:?}",
                        low[i], high[i]
                    ),
                ));
            }
        }
        Ok(Self([lower, upper]))
    }
}
