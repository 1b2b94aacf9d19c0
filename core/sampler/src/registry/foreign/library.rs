//! Opening a plugin's shared library.

use super::kind::ForeignKind;
use csample_abi::{CSAMPLE_ABI_VERSION, csample_plugin, stable};
use csample_api::array::slice;
use csample_api::{Error, ErrorKind, Result};
use libloading::Library;
use std::error::Error as _;
use std::io::Read;
use std::path::Path;

/// The one symbol that a C or C++ plugin exports.
const C_ENTRY: &str = "csample_plugin_entry";

fn bad(cause: impl Into<String>) -> Error {
    Error::new(ErrorKind::Invalid, cause)
}

/// Whether a 64-bit ELF file ends before its section table does. The dynamic loader would crash on it.
fn is_cut_short(path: &Path) -> Option<bool> {
    let mut header = [0; 64];
    std::fs::File::open(path)
        .ok()?
        .read_exact(&mut header)
        .ok()?;
    let sections = u64::from_le_bytes(header[40..48].try_into().ok()?);
    Some(header.starts_with(b"\x7fELF\x02\x01") && sections > path.metadata().ok()?.len())
}

/// The kinds that the library at an absolute path exports. It is never unloaded, since its thread-local
/// destructors may run after any point at which it could be.
pub fn open(path: &Path) -> Result<Vec<ForeignKind>> {
    if !path.is_file() || is_cut_short(path) == Some(true) {
        return Err(bad("cannot be loaded: it is not a whole shared library"));
    }
    // SAFETY: loading runs the library's code, which is what the user asked for; a plugin's entry and table are
    // as the ABI describes, and the version is read before anything else.
    unsafe {
        // With every symbol bound now, a missing one is an error here and no crash later.
        #[cfg(unix)]
        let opened =
            libloading::os::unix::Library::open(Some(path), libloading::os::unix::RTLD_NOW)
                .map(Library::from);
        #[cfg(not(unix))]
        let opened = Library::new(path);
        let reason = |error: libloading::Error| {
            error
                .source()
                .map_or(error.to_string(), ToString::to_string)
        };
        let library =
            Box::leak(Box::new(opened.map_err(|error| {
                bad(format!("cannot be loaded: {}", reason(error)))
            })?));
        let table = match library.get::<unsafe extern "C" fn() -> *const csample_plugin>(C_ENTRY) {
            Ok(entry) => entry(),
            Err(_) if library.get::<*const ()>(stable::symbol()).is_ok() => {
                stable::open(path).map_err(bad)?
            }
            Err(_) => {
                return Err(bad(format!(
                    "is not a csample plugin: it exports no `{C_ENTRY}`"
                )));
            }
        };
        if table.is_null() {
            return Err(bad(
                "gave no table of kinds: the plugin failed or panicked as it started",
            ));
        }
        match table.cast::<u32>().read() {
            CSAMPLE_ABI_VERSION if (*table).kinds.is_null() || (*table).kind_count == 0 => {
                Err(bad("exports no kinds"))
            }
            CSAMPLE_ABI_VERSION => slice((*table).kinds, (*table).kind_count)
                .iter()
                .map(|kind| ForeignKind::new(kind))
                .collect(),
            version => Err(bad(format!(
                "has ABI version {version}, but this csample needs version {CSAMPLE_ABI_VERSION}"
            ))),
        }
    }
}
