//! The names that csample asks an object for.

use crate::tables::{CSAMPLE_F, CSAMPLE_OPERATOR, csample_role};

/// Every name that `csample_object::ability` is asked of an object in this role.
pub fn ability_names(role: csample_role) -> &'static [&'static str] {
    if role == CSAMPLE_F {
        &[
            "value_and_gradient",
            "curvature",
            "smoothness",
            "strong_convexity",
            "cost",
            "quadratic",
            "linear_predictor",
            "implicit_quadratic",
            "implicit_predictor",
            "row_loss",
            "row_total",
            "scaled_row_loss",
            "row_normalisers",
            "noise_locations",
            "weights_are_precisions",
            "has_row_mixture",
            "row_mixture",
            "support",
            "update",
            "thread_safe",
            "last_error",
        ]
    } else if role == CSAMPLE_OPERATOR {
        &[
            "multiply",
            "multiply_transposed",
            "rows",
            "column",
            "column_entries",
            "diagonal",
            "solve",
            "factor",
            "rank",
            "row_groups",
            "cost",
            "thread_safe",
            "last_error",
        ]
    } else {
        &[
            "draw",
            "term",
            "value",
            "prox",
            "subgradient",
            "scale_mixture",
            "mixture_centre",
            "flat",
            "indicator",
            "non_convex",
            "contains",
            "project",
            "first_hit",
            "support",
            "homogeneity",
            "bounds",
            "blocks",
            "draw_block",
            "draw_scalar",
            "thread_safe",
            "last_error",
        ]
    }
}
