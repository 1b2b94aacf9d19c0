//! Reading and writing what C points to.
//!
//! Safety, for every function here: a pointer that is not NULL points to as much as the header says, for the call.

use crate::status::{Failure, Outcome};
use csample::{Error, ErrorKind, Role};
use csample_abi::{CSAMPLE_F, CSAMPLE_G, csample_role};
use std::ffi::{CStr, CString, c_char};
use std::path::Path;

#[inline]
pub fn given<T>(pointer: Option<T>, name: &'static str) -> Outcome<T> {
    pointer.ok_or(Failure::Null(name))
}

#[inline]
fn check<T>(start: *const T, len: usize, name: &'static str) -> Outcome {
    if start.is_null() {
        return Err(Failure::Null(name));
    }
    if len > isize::MAX as usize / size_of::<T>() {
        return Err(Error::new(
            ErrorKind::Length,
            format!("has the impossible length {len}"),
        )
        .at(name)
        .into());
    }
    Ok(())
}

#[inline]
pub unsafe fn array<'a, T>(start: *const T, len: usize, name: &'static str) -> Outcome<&'a [T]> {
    if len == 0 {
        Ok(&[])
    } else {
        check(start, len, name).map(|()| std::slice::from_raw_parts(start, len))
    }
}

/// An array to fill, which must have the length `needed`.
#[inline]
pub unsafe fn output<'a, T>(
    start: *mut T,
    len: usize,
    needed: usize,
    name: &'static str,
) -> Outcome<&'a mut [T]> {
    check(start, len, name)?;
    if len == needed {
        Ok(std::slice::from_raw_parts_mut(start, len))
    } else {
        Err(Error::length(name, len, needed).into())
    }
}

#[inline]
pub unsafe fn text<'a>(text: *const c_char, name: &'static str) -> Outcome<&'a str> {
    check(text, 1, name)?;
    Ok(CStr::from_ptr(text)
        .to_str()
        .map_err(|_| Error::invalid(name, "is not UTF-8"))?)
}

/// Copies of `count` texts.
pub unsafe fn texts(
    start: *const *const c_char,
    count: usize,
    name: &'static str,
) -> Outcome<Vec<String>> {
    let each = array(start, count, name)?.iter();
    each.map(|&entry| text(entry, name).map(str::to_owned))
        .collect()
}

pub unsafe fn path<'a>(path: *const c_char) -> Outcome<&'a Path> {
    text(path, "path").map(Path::new)
}

pub fn role(role: csample_role) -> Outcome<Role> {
    match role {
        CSAMPLE_F => Ok(Role::Potential),
        CSAMPLE_G => Ok(Role::Rgo),
        _ => Err(Error::invalid("role", "must be CSAMPLE_F or CSAMPLE_G").into()),
    }
}

pub fn c_strings(texts: &[impl AsRef<str>]) -> Vec<CString> {
    texts
        .iter()
        .map(|text| csample_api::export::c_string(text.as_ref()))
        .collect()
}

/// One of a handle's texts, or NULL.
pub fn text_at(texts: Option<&Vec<CString>>, index: usize) -> *const c_char {
    texts
        .and_then(|texts| texts.get(index))
        .map_or(std::ptr::null(), |text| text.as_ptr())
}

/// Notes or warnings, in a host's terms.
pub(crate) fn messages(texts: &[impl AsRef<str>]) -> Vec<CString> {
    c_strings(&csample::host::all_for_hosts(texts))
}
