//! The table of a plugin's kinds, and the objects that they make.

use super::guard::{c_string, guard, last_error, object, without_panic};
use super::{operator, potential, rgo};
use crate::array::{copy, slice};
use crate::{Constructor, Kind, Params, Presence};
use csample_abi::*;
use std::ffi::{CStr, c_int, c_void};

unsafe extern "C" fn create(
    kind: *mut c_void,
    arguments: *const csample_arguments,
    out: *mut csample_object,
) -> c_int {
    // SAFETY: `table` put a static `Kind` in `user`, and the host lends the rest as the ABI describes.
    unsafe {
        let (kind, arguments) = (&*kind.cast::<Kind>(), &*arguments);
        let status = guard(|| {
            let mut params = Params::new();
            for (parameter, value) in kind
                .parameters
                .iter()
                .zip(slice(arguments.values, kind.parameters.len()))
            {
                if let Some(value) = value.as_ref() {
                    params.set(parameter.name, copy(value)?);
                }
            }
            if let Some(build) = kind.operator {
                let exported = operator::Exported::new(build(arguments.dim, &params)?);
                out.write(object(exported, operator::ability));
                return Ok(0);
            }
            out.write(match kind.constructor {
                Constructor::Potential(build) => {
                    object(build(arguments.dim, &params)?, potential::ability)
                }
                Constructor::Rgo(build) => object(build(arguments.dim, &params)?, rgo::ability),
            });
            Ok(0)
        });
        let message = CStr::from_ptr(last_error(std::ptr::null_mut())).to_bytes_with_nul();
        if status != 0 {
            arguments.error.copy_from(
                message.as_ptr().cast(),
                message.len().min(arguments.error_size),
            );
        }
        status
    }
}

/// The table of these kinds, which is never freed; NULL after a panic.
pub fn table(kinds: fn() -> &'static [Kind]) -> *const csample_plugin {
    let text = |text: &str| c_string(text).into_raw().cast_const();
    let describe = |kind: &'static Kind| {
        let parameters = kind.parameters.iter().map(|parameter| {
            let (presence, default_value) = match parameter.presence {
                Presence::Required if parameter.is_scale => (CSAMPLE_SCALE, 0.0),
                Presence::Required => (CSAMPLE_REQUIRED, 0.0),
                Presence::Optional => (CSAMPLE_OPTIONAL, 0.0),
                Presence::Default(value) => (CSAMPLE_DEFAULTED, value),
            };
            let (name, help, shape) = (
                text(parameter.name),
                text(parameter.help),
                parameter.shape as csample_shape,
            );
            let (example, example_len) = (parameter.example.as_ptr(), parameter.example.len());
            csample_parameter {
                name,
                help,
                shape,
                presence,
                default_value,
                example,
                example_len,
            }
        });
        csample_kind {
            name: text(kind.name),
            help: text(kind.help),
            role: if kind.operator.is_some() {
                CSAMPLE_OPERATOR
            } else if matches!(kind.constructor, Constructor::Potential(_)) {
                CSAMPLE_F
            } else {
                CSAMPLE_G
            },
            parameters: parameters.collect::<Vec<_>>().leak().as_ptr(),
            parameter_count: kind.parameters.len(),
            user: std::ptr::from_ref(kind).cast_mut().cast(),
            create: Some(create),
        }
    };
    let Ok(kinds) = without_panic(|| Ok(kinds().iter().map(describe).collect::<Vec<_>>().leak()))
    else {
        return std::ptr::null();
    };
    Box::leak(Box::new(csample_plugin {
        abi_version: CSAMPLE_ABI_VERSION,
        kinds: kinds.as_ptr(),
        kind_count: kinds.len(),
    }))
}
