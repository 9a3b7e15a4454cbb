//! The check of a numerical setting.

use linop_core::{Error, Reason, Result};

/// Fails unless a setting lies in `least..=most`.
pub(crate) fn check_setting(what: &str, value: f64, least: f64, most: f64) -> Result<()> {
    if (least..=most).contains(&value) {
        return Ok(());
    }
    Err(Error::new(Reason::InvalidInput, format!("the {what} is {value}, and must be from {least} to {most}")))
}
