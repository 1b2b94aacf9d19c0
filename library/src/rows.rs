//! A model's constraints, with the rows that its penalties add to them.

use csample_api::{Dense, Matrix, Params, Result, Sparse, Value};

/// lower ≤ matrix·x ≤ upper, as the user gave it.
#[derive(Clone, Default)]
pub struct Rows {
    pub params: Option<Params>,
    pub names: Option<Vec<String>>,
}

/// More rows, on `dim` coordinates or more.
pub struct Addition<'a> {
    pub entries: Vec<(usize, usize, f64)>,
    pub cols: usize,
    pub lower: &'a [f64],
    pub upper: &'a [f64],
    /// What messages call each.
    pub name: &'a str,
}

/// Each entry's row, column and value.
pub fn entries_of(matrix: &Matrix) -> Vec<(usize, usize, f64)> {
    let mut entries = Vec::new();
    matrix.for_each(|i, j, entry| entries.extend((entry != 0.0).then_some((i, j, entry))));
    entries
}

impl Rows {
    /// Puts more rows below those on `dim` coordinates.
    pub fn append(&mut self, dim: usize, more: Addition<'_>) -> Result<()> {
        let mut params = self.params.clone().unwrap_or_default();
        let mut entries = Vec::new();
        let mut count = 0;
        if self.params.is_some() {
            if let Some(Value::Vector(row)) = params.get("matrix") {
                params.set("matrix", Dense::from_rows(1, row.len(), row)?);
            }
            let matrix = params.matrix("matrix", dim)?;
            entries = entries_of(&matrix);
            count = matrix.shape().0;
        }
        for (name, absent, added) in [
            ("lower", f64::NEG_INFINITY, more.lower),
            ("upper", f64::INFINITY, more.upper),
        ] {
            let given = params
                .get(name)
                .map_or(Ok(vec![absent; count]), |_| params.vector(name, count))?;
            params.set(name, [&given, added].concat());
        }
        let added = more.lower.len();
        entries.extend(
            more.entries
                .into_iter()
                .map(|(i, j, entry)| (count + i, j, entry)),
        );
        params.set(
            "matrix",
            Sparse::from_entries(count + added, more.cols, &entries)?,
        );
        let names = self
            .names
            .get_or_insert_with(|| vec!["[constraints]".to_owned(); count]);
        names.extend((1..=added).map(|k| format!("{}, row {k}", more.name)));
        self.params = Some(params);
        Ok(())
    }
}
