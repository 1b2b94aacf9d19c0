//! A Rust plugin's side of the ABI: from [`Kind`]s to the frozen table.

#![allow(unsafe_code, reason = "the C boundary")]

mod guard;
mod implicit;
mod loss;
mod operator;
mod potential;
mod rgo;
mod table;

pub use guard::{c_string, without_panic};
pub use table::table;

/// Makes the calling crate, a `cdylib`, a plugin with these kinds: a static slice of [`Kind`]s.
///
/// Only one crate in a library may call it. A panic in the plugin reaches the host as an error.
#[macro_export]
macro_rules! export_plugin {
    ($kinds:expr) => {
        // abi_stable's attribute names `::abi_stable::library`, which spares the plugin a dependency if this crate has it.
        extern crate csample_api as abi_stable;

        #[allow(missing_docs, unsafe_code, unused_imports)]
        mod csample_export {
            use super::*;
            use $crate::abi::stable::abi_stable::{
                export_root_module, prefix_type::PrefixTypeTrait,
            };
            use $crate::abi::stable::{Module, ModuleRef};

            extern "C" fn entry() -> *const $crate::abi::csample_plugin {
                $crate::export::table(|| $kinds)
            }

            #[export_root_module]
            fn root() -> ModuleRef {
                PrefixTypeTrait::leak_into_prefix(Module {
                    entry,
                    reached: None,
                })
            }
        }
    };
}
