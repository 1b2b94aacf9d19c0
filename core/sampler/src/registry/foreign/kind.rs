//! A kind that a plugin or a host describes in a table.

use super::callee::{Object, text};
use super::operator::ForeignOperator;
use super::potential::ForeignPotential;
use super::rgo::ForeignRgo;
use crate::registry::role::Role;
use csample_abi::*;
use csample_api::array::{lend, slice};
use csample_api::export::c_string;
use csample_api::{Error, ErrorKind, Parameter, Params, Potential, Result, Rgo, Shape, Value};
use std::ffi::{c_int, c_void};

/// Each shape, at its number in the ABI.
pub const SHAPES: [Shape; 6] = [
    Shape::Number,
    Shape::PerCoordinate,
    Shape::Labels,
    Shape::List,
    Shape::Square,
    Shape::Design,
];

/// A copy of a `csample_kind`. Like the library behind it, it is never freed.
pub struct ForeignKind {
    pub(crate) name: &'static str,
    pub(crate) help: &'static str,
    /// `None` for an operator.
    pub(crate) role: Option<Role>,
    pub(crate) parameters: &'static [Parameter],
    user: *mut c_void,
    create:
        unsafe extern "C" fn(*mut c_void, *const csample_arguments, *mut csample_object) -> c_int,
}

// SAFETY: the ABI lets any thread that builds an f or a g call `create`.
unsafe impl Send for ForeignKind {}
// SAFETY: as above.
unsafe impl Sync for ForeignKind {}

impl ForeignKind {
    /// # Safety
    /// The table's pointers are as the ABI describes, and its `create` and `user` stay valid for good.
    pub unsafe fn new(kind: &csample_kind) -> Result<Self> {
        // SAFETY: the caller's promise; NULL is checked first.
        unsafe {
            let name = text(kind.name).leak();
            let malformed = |what: &str| {
                Error::new(ErrorKind::Invalid, format!("the kind `{name}` has {what}"))
            };
            let role = [Some(Role::Potential), Some(Role::Rgo), None]
                .get(kind.role as usize)
                .copied()
                .ok_or_else(|| malformed("an unknown role"))?;
            let is_whole =
                !name.is_empty() && (kind.parameter_count == 0 || !kind.parameters.is_null());
            let create = kind
                .create
                .filter(|_| is_whole)
                .ok_or_else(|| malformed("no name, parameters or `create`"))?;
            let parameter = |given: &csample_parameter| {
                let shape = *SHAPES
                    .get(given.shape as usize)
                    .ok_or_else(|| malformed("a parameter of unknown shape"))?;
                let example = slice(
                    given.example,
                    if given.example.is_null() {
                        0
                    } else {
                        given.example_len
                    },
                )
                .to_vec()
                .leak();
                let parameter =
                    Parameter::new(text(given.name).leak(), shape, text(given.help).leak())
                        .example(example);
                match given.presence {
                    CSAMPLE_REQUIRED => Ok(parameter),
                    CSAMPLE_SCALE => Ok(parameter.scale()),
                    CSAMPLE_OPTIONAL => Ok(parameter.optional()),
                    CSAMPLE_DEFAULTED => Ok(parameter.default(given.default_value)),
                    _ => Err(malformed("a parameter of unknown presence")),
                }
            };
            let parameters = slice(kind.parameters, kind.parameter_count)
                .iter()
                .map(parameter)
                .collect::<Result<Vec<_>>>()?
                .leak();
            Ok(Self {
                name,
                help: text(kind.help).leak(),
                role,
                parameters,
                user: kind.user,
                create,
            })
        }
    }

    fn create(&self, dim: usize, params: &Params) -> Result<Object> {
        let mut written_out = Params::new();
        // C trusts the sizes, so they are checked here.
        for &Parameter { name, shape, .. } in self.parameters {
            match (shape, params.get(name)) {
                (_, None) => {}
                (Shape::Number, _) => _ = params.number(name)?,
                (Shape::List, Some(Value::Vector(values))) => {
                    _ = params.vector(name, values.len())?
                }
                // The ABI has no vector or operator in place of a matrix.
                (Shape::Square, Some(Value::Vector(_) | Value::Operator(_))) => {
                    written_out.set(name, Value::Matrix(params.square(name, dim)?))
                }
                (Shape::Design, Some(Value::Operator(_))) => {
                    written_out.set(name, Value::Matrix(params.matrix(name, dim)?))
                }
                (Shape::Square, _) => _ = params.square(name, dim)?,
                (Shape::Design, _) => _ = params.matrix(name, dim)?,
                _ => _ = params.vector(name, dim)?,
            }
        }
        let arrays: Vec<_> = self
            .parameters
            .iter()
            .map(|parameter| {
                written_out
                    .get(parameter.name)
                    .or(params.get(parameter.name))
                    .map(lend)
            })
            .collect();
        let values: Vec<_> = arrays
            .iter()
            .map(|array| array.as_ref().map_or(std::ptr::null(), std::ptr::from_ref))
            .collect();
        let mut error = [0; 1024];
        let arguments = csample_arguments {
            dim,
            values: values.as_ptr(),
            error: error.as_mut_ptr(),
            error_size: error.len() - 1,
        };
        let mut object = csample_object {
            state: std::ptr::null_mut(),
            ability: None,
            destroy: None,
        };
        // SAFETY: `new` was promised a right `create`; the arguments outlive the call; the last byte of `error` stays zero.
        let (status, message) = unsafe {
            (
                (self.create)(self.user, &raw const arguments, &raw mut object),
                text(error.as_ptr()),
            )
        };
        match status {
            0 => Ok(Object(object)),
            CSAMPLE_CALLBACK_PANIC => Err(Error::new(
                ErrorKind::Panic,
                format!("the kind `{}` {message}", self.name),
            )),
            _ if message.is_empty() => Err(Error::new(
                ErrorKind::Invalid,
                format!("the kind `{}` refused its parameters", self.name),
            )),
            _ => Err(Error::new(ErrorKind::Invalid, message)),
        }
    }

    fn label(&self) -> String {
        format!("the kind `{}`", self.name)
    }

    pub(crate) fn potential(&self, dim: usize, params: &Params) -> Result<Box<dyn Potential>> {
        let object = self.create(dim, params)?;
        Ok(Box::new(ForeignPotential::of_object(
            dim,
            object,
            &self.label(),
        )?))
    }

    pub(crate) fn rgo(&self, dim: usize, params: &Params) -> Result<Box<dyn Rgo>> {
        ForeignRgo::of_object(dim, self.create(dim, params)?, &self.label())
    }

    pub(crate) fn operator(&self, cols: usize, params: &Params) -> Result<ForeignOperator> {
        ForeignOperator::of_object(cols, self.create(cols, params)?, &self.label())
    }

    /// Those of the names for which an object of this kind returns a function.
    pub(crate) fn answers(
        &self,
        dim: usize,
        params: &Params,
        names: &[String],
    ) -> Result<Vec<String>> {
        let object = self.create(dim, params)?;
        let is_answered = |name: &&String| {
            // SAFETY: `csample_function` is the type in which every answer comes, and none is called.
            unsafe { object.ability::<csample_function>(&c_string(name)) }.is_some()
        };
        Ok(names.iter().filter(is_answered).cloned().collect())
    }
}
