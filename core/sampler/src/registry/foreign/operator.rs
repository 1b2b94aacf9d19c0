//! An operator of a plugin's or a host's callbacks.

use super::callee::{Callee, Object, UNWRITTEN};
use csample_abi::*;
use csample_api::array::copy;
use csample_api::{Error, ErrorKind, Matrix, Operator, Params, Result};
use csample_numeric::with_scratch;
use std::ffi::c_void;
use std::sync::Arc;

/// A product of this many factors of two columns each is wider than any problem.
const MAX_FACTORS: usize = 64;

/// An operator behind C functions.
#[derive(Clone)]
pub struct ForeignOperator {
    /// Who is called.
    pub callee: Callee,
    rows: usize,
    /// The product, and the transpose's.
    products: [csample_product_fn; 2],
    /// With the most entries that it writes.
    pub column: (csample_column_fn, usize),
    /// The diagonal.
    pub diagonal: Option<Vec<f64>>,
    /// The inverse's product, for a symmetric operator.
    pub solve: csample_product_fn,
    /// Its rank.
    pub rank: Option<usize>,
    factors: Vec<Arc<Matrix>>,
    row_groups: Option<Vec<usize>>,
    /// The multiplications in a product.
    pub cost: Option<f64>,
}

impl ForeignOperator {
    /// # Safety
    /// These functions, and any that are set later, are as the ABI describes, and may be called with `user`.
    pub unsafe fn new(
        rows: usize,
        cols: usize,
        products: [csample_product_fn; 2],
        user: *mut c_void,
    ) -> Self {
        Self::of_callee(Callee::of_host(cols, user, "the operator"), rows, products)
    }

    fn of_callee(callee: Callee, rows: usize, products: [csample_product_fn; 2]) -> Self {
        Self {
            callee,
            rows,
            products,
            column: (None, 0),
            diagonal: None,
            solve: None,
            rank: None,
            factors: Vec::new(),
            row_groups: None,
            cost: None,
        }
    }

    pub(super) fn of_object(cols: usize, object: Object, name: &str) -> Result<Self> {
        let object = Arc::new(object);
        let callee = Callee::of_object(cols, &object, name);
        // SAFETY: each name has its own type, and `out` has the length that goes with it.
        unsafe {
            let number = |name| callee.number(object.ability(name));
            let rows = number(c"rows").map_or(cols, |rows| rows as usize);
            let products = [
                object.ability(c"multiply"),
                object.ability(c"multiply_transposed"),
            ];
            let mut operator = Self::of_callee(callee.clone(), rows, products);
            if let Some(most) = number(c"column_entries") {
                operator.column = (object.ability(c"column"), most as usize);
            }
            if let Some(diagonal) = object.ability::<csample_diagonal_fn>(c"diagonal") {
                let out = operator.diagonal.insert(vec![0.0; cols]);
                callee.check("diagonal", diagonal(callee.user, cols, out.as_mut_ptr()))?;
            }
            operator.solve = object.ability(c"solve");
            operator.rank = number(c"rank").map(|rank| rank as usize);
            operator.cost = number(c"cost");
            if let Some(row_groups) = object.ability::<csample_blocks_fn>(c"row_groups") {
                let mut groups = vec![0; rows];
                let status = row_groups(callee.user, rows, groups.as_mut_ptr());
                callee.check("row_groups", status.min(0))?;
                operator.row_groups = (status == 0).then_some(groups);
            }
            if let Some(factor) = object.ability::<csample_factor_fn>(c"factor") {
                for index in 0..MAX_FACTORS {
                    let mut array: csample_array = std::mem::zeroed();
                    let status = factor(callee.user, index, &raw mut array);
                    callee.check("factor", status.min(0))?;
                    if status > 0 {
                        break;
                    }
                    operator.factors.push(
                        Params::new()
                            .with("factor", copy(&array)?)
                            .matrix("factor", array.cols)?,
                    );
                }
            }
            Ok(operator)
        }
    }

    fn apply(
        &self,
        function: csample_product_fn,
        call: &str,
        x: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let function = self.callee.require(function, call)?;
        let len = out.len();
        // SAFETY: the function belongs to this callee, and the lengths are the slices' own.
        self.callee.fill(call, out, |out| unsafe {
            function(self.callee.user, x.len(), x.as_ptr(), len, out)
        })
    }
}

impl Operator for ForeignOperator {
    fn shape(&self) -> (usize, usize) {
        (self.rows, self.callee.dim)
    }

    fn multiply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        self.apply(self.products[0], "multiply", x, y)
    }

    fn multiply_transposed(&self, y: &[f64], x: &mut [f64]) -> Result<()> {
        self.apply(self.products[1], "multiply_transposed", y, x)
    }

    fn column_entries(&self) -> Option<usize> {
        self.column.0.map(|_| self.column.1)
    }

    fn column(&self, j: usize, visit: &mut dyn FnMut(usize, f64)) -> Result<()> {
        let (function, most) = self.column;
        let function = self.callee.require(function, "column")?;
        crate::base::limits::check_room(2.0 * size_of::<f64>() as f64 * most as f64, "a column")?;
        let mut rows = vec![0; most];
        let mut count = usize::MAX;
        with_scratch(most, |values| {
            // SAFETY: the function belongs to this callee, which said that it writes at most `most` entries.
            let status = unsafe {
                function(
                    self.callee.user,
                    j,
                    &raw mut count,
                    rows.as_mut_ptr(),
                    values.as_mut_ptr(),
                )
            };
            self.callee.check("column", status)?;
            if count == usize::MAX {
                return self.callee.check_written("column", &[UNWRITTEN]);
            }
            if count > most {
                let cause =
                    format!("`column` gave {count} entries, but `column_entries` is {most}");
                return Err(Error::new(ErrorKind::Callback, cause));
            }
            (0..count).for_each(|k| visit(rows[k], values[k]));
            Ok(())
        })
    }

    fn diagonal(&self) -> Option<Vec<f64>> {
        self.diagonal.clone()
    }

    fn inverse(&self) -> Option<Arc<dyn Operator>> {
        let inverse = Self::of_callee(self.callee.clone(), self.rows, [self.solve; 2]);
        self.solve.map(|_| Arc::new(inverse) as _)
    }

    fn factors(&self) -> Option<&[Arc<Matrix>]> {
        (!self.factors.is_empty()).then_some(&self.factors[..])
    }

    fn rank(&self) -> Option<usize> {
        self.rank
    }

    fn row_groups(&self) -> Option<Vec<usize>> {
        self.row_groups.clone()
    }

    fn cost(&self) -> Option<f64> {
        self.cost
    }

    fn allows_threads(&self) -> bool {
        self.callee.is_thread_safe
    }
}
