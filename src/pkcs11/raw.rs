//! `C_Sign` by itself, for a key that wants the PIN after `C_SignInit`.
//!
//! `cryptoki` only calls the two together, and a digest cannot be signed in parts.

#![allow(unsafe_code, reason = "it calls the module's C interface")]

use std::path::Path;
use std::ptr;

use cryptoki::context::Function;
use cryptoki::error::{Error, Result, Rv};
use cryptoki::session::Session;

/// Room for a signature by RSA with 16,384 bits, twice the most that we verify.
const MOST_SIGNATURE_BYTES: usize = 2048;

/// Ends the signing operation that `session` has begun. `module` is the file that serves it.
pub(super) fn finish_signing(module: &Path, session: &Session, data: &[u8]) -> Result<Vec<u8>> {
    // SAFETY: `session` keeps this module loaded, so opening it again runs no initialiser.
    let library = unsafe { cryptoki_sys::Pkcs11::new(module) }.map_err(Error::LibraryLoading)?;
    let Ok(get_functions) = library.C_GetFunctionList else {
        return Err(Error::MissingSymbol("C_GetFunctionList"));
    };
    let mut functions = ptr::null_mut();
    // SAFETY: the function writes one pointer, to a place that is valid for it.
    Rv::from(unsafe { get_functions(&raw mut functions) })
        .into_result(Function::GetFunctionList)?;
    // SAFETY: the module's list is valid, and does not change, while `library` is loaded.
    let functions = unsafe { functions.as_ref() }.ok_or(Error::NullFunctionPointer)?;
    let sign = functions.C_Sign.ok_or(Error::NullFunctionPointer)?;

    let mut signature = vec![0; MOST_SIGNATURE_BYTES];
    let mut length = signature.len().try_into()?;
    let data_len = data.len().try_into()?;
    // SAFETY: both buffers have the lengths that are passed, and C_Sign only reads `data`.
    let answer = unsafe {
        sign(
            session.handle(),
            data.as_ptr().cast_mut(),
            data_len,
            signature.as_mut_ptr(),
            &raw mut length,
        )
    };
    Rv::from(answer).into_result(Function::Sign)?;
    signature.truncate(length.try_into()?);
    Ok(signature)
}
