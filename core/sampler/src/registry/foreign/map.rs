//! The Hessian or the design of a declared form: a matrix, a large operator, or both.

use csample_api::{ErrorKind, Matrix, Params, Result, SharedOperator};
use std::sync::Arc;

#[derive(Clone)]
pub struct Map {
    pub matrix: Option<Arc<Matrix>>,
    pub operator: Option<SharedOperator>,
}

impl Map {
    /// A host's parameter. An operator is also written out where it can be, since an intercept or a region needs that.
    pub fn of_host(
        params: &Params,
        name: &str,
        cols: usize,
        matrix: Result<Arc<Matrix>>,
    ) -> Result<Self> {
        let operator = params.operator(name, cols).cloned();
        let matrix = match matrix {
            Err(error) if error.kind() == ErrorKind::Unsupported && operator.is_some() => None,
            matrix => Some(matrix?),
        };
        Ok(Self { matrix, operator })
    }

    pub fn of_matrix(matrix: Arc<Matrix>) -> Self {
        Self {
            matrix: Some(matrix),
            operator: None,
        }
    }

    /// A plugin's operator. A small one serves better as a matrix.
    pub fn of_operator(operator: SharedOperator) -> Result<Self> {
        if operator.is_small() {
            return Ok(Self::of_matrix(Arc::new(operator.to_matrix()?)));
        }
        Ok(Self {
            matrix: None,
            operator: Some(operator),
        })
    }

    pub fn rows(&self) -> usize {
        let of_matrix = self.matrix.as_ref().map(|matrix| matrix.shape().0);
        of_matrix
            .or(self.operator.as_ref().map(|operator| operator.shape().0))
            .unwrap_or(0)
    }
}
