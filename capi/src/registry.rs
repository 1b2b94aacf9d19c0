//! The process's registry of kinds.

use crate::boundary::{self, given};
use crate::status::{Outcome, call, csample_status};
use csample::{Registry, Result};
use csample_abi::{csample_kind, csample_role};
use csample_api::export::c_string;
use csample_sampler::Plugin;
use csample_sampler::foreign::ForeignKind;
use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

/// No user's code runs while this is locked, since it might call back, or never return.
static REGISTRY: LazyLock<Mutex<Registry>> = LazyLock::new(|| {
    // A linker takes from a static library only what is referred to.
    std::hint::black_box(&csample::BUILT_IN);
    Mutex::new(Registry::new())
});
static HAS_READ_ENVIRONMENT: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// The libraries that this thread is opening, whose code may call back.
    static OPENING: RefCell<Vec<PathBuf>> = const { RefCell::new(Vec::new()) };
}

fn lock() -> MutexGuard<'static, Registry> {
    REGISTRY.lock().unwrap_or_else(PoisonError::into_inner)
}

fn load(path: &Path) -> Result<()> {
    if lock().has_loaded(path)
        || OPENING.with_borrow(|opening| opening.iter().any(|open| open == path))
    {
        return Ok(());
    }
    OPENING.with_borrow_mut(|opening| opening.push(path.to_owned()));
    let plugin = Plugin::open(path);
    OPENING.with_borrow_mut(Vec::pop);
    lock().add_plugin(plugin?)
}

/// Threads that come here together each load what is not yet loaded, so none waits for another's plugin.
fn read_environment() -> Result<()> {
    if HAS_READ_ENVIRONMENT.load(Ordering::Acquire)
        || OPENING.with_borrow(|opening| !opening.is_empty())
    {
        return Ok(());
    }
    Registry::for_each_in_environment(load)?;
    HAS_READ_ENVIRONMENT.store(true, Ordering::Release);
    Ok(())
}

/// The kinds as they are now.
pub(crate) fn current() -> Outcome<Registry> {
    read_environment()?;
    Ok(lock().clone())
}

/// Adds a plugin's kinds for the whole process; the library is never unloaded. They replace built-in kinds of the
/// same name. The folders in CSAMPLE_PLUGIN_PATH are loaded at the registry's first use. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_load_plugin(path: *const c_char) -> csample_status {
    call(|| {
        let path = boundary::path(path)?;
        read_environment()?;
        Ok(load(path)?)
    })
}

/// Adds the host's own kind for the whole process. The table is copied, but `create` and `user` must stay valid
/// for good. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_register_kind(kind: Option<&csample_kind>) -> csample_status {
    call(|| {
        let kind = ForeignKind::new(given(kind, "kind")?)?;
        read_environment()?;
        Ok(lock().register(kind)?)
    })
}

/// Writes the number of kinds. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_kind_count(count: Option<&mut usize>) -> csample_status {
    call(|| Ok(*given(count, "count")? = current()?.entries().count()))
}

/// Describes one kind: its name, its help, its parameters' names with spaces between, and its library, or "" if it
/// was not loaded from one. Any output may be NULL. csample owns the texts until the calling thread asks again.
#[unsafe(no_mangle)]
pub extern "C" fn csample_kind_describe(
    index: usize,
    role: Option<&mut csample_role>,
    name: Option<&mut *const c_char>,
    help: Option<&mut *const c_char>,
    parameters: Option<&mut *const c_char>,
    source: Option<&mut *const c_char>,
) -> csample_status {
    thread_local! {
        static TEXTS: RefCell<[CString; 4]> = RefCell::default();
    }
    call(|| {
        let registry = current()?;
        let entry = registry
            .entries()
            .nth(index)
            .ok_or_else(|| csample::Error::invalid("index", "is past the last kind"))?;
        let names: Vec<&str> = entry
            .parameters()
            .iter()
            .map(|parameter| parameter.name)
            .collect();
        let library = entry
            .source()
            .map(|path| path.to_string_lossy())
            .unwrap_or_default();
        role.into_iter()
            .for_each(|role| *role = entry.role() as csample_role);
        TEXTS.with_borrow_mut(|texts| {
            *texts = [entry.name(), entry.help(), &names.join(" "), &library].map(c_string);
            let outputs = [name, help, parameters, source].into_iter().zip(texts);
            outputs.for_each(|(out, text)| out.into_iter().for_each(|out| *out = text.as_ptr()));
        });
        Ok(())
    })
}
