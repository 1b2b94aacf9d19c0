//! All use of abi_stable: a Rust plugin exports its table with a description of the layout, which the loader compares.

#![allow(missing_docs, reason = "the derive adds accessors")]

use crate::tables::{csample_arguments, csample_object, csample_plugin};
use abi_stable::library::{
    LibraryError, ROOT_MODULE_LOADER_NAME, RootModule, lib_header_from_path,
};
use abi_stable::sabi_types::VersionStrings;
use abi_stable::{StableAbi, declare_root_module_statics, package_version_strings};
use std::path::Path;

pub use abi_stable;

/// The symbol by which a Rust plugin is known.
pub fn symbol() -> &'static str {
    ROOT_MODULE_LOADER_NAME
}

#[derive(StableAbi)]
#[repr(C)]
#[sabi(kind(Prefix(prefix_ref = ModuleRef)))]
pub struct Module {
    /// Returns the plugin's table, or NULL if it panicked.
    pub entry: extern "C" fn() -> *const csample_plugin,
    /// Always `None`. Its type brings into the comparison the types that the table reaches only through `create`.
    #[sabi(last_prefix_field)]
    pub reached: Option<extern "C" fn(*const csample_arguments, *mut csample_object)>,
}

impl RootModule for ModuleRef {
    declare_root_module_statics! {ModuleRef}
    const BASE_NAME: &'static str = "csample_plugin";
    const NAME: &'static str = "csample_plugin";
    const VERSION_STRINGS: VersionStrings = package_version_strings!();
}

/// The table of a Rust plugin, once its layout is found to be ours.
pub fn open(path: &Path) -> Result<*const csample_plugin, String> {
    // `RootModule::load_from_file` would return the first library for every later one.
    match lib_header_from_path(path).and_then(|header| header.init_root_module::<ModuleRef>()) {
        Ok(module) => Ok(module.entry()()),
        Err(
            LibraryError::AbiInstability(_)
            | LibraryError::IncompatibleVersionNumber { .. }
            | LibraryError::InvalidAbiHeader(_),
        ) => Err("is not a csample plugin of this ABI version: the layout of its table differs; rebuild it".to_owned()),
        Err(error) => Err(format!("cannot be loaded: {}", error.to_string().trim())),
    }
}
