//! Why a configuration is turned down.

use std::fmt::Display;

/// Why a [`Config`](crate::proto::Config) cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{field}: {reason}")]
#[non_exhaustive]
pub struct ConfigError {
    /// The field's path, such as `config.dvbs2.gold_code`.
    pub field: String,
    /// What is wrong with it.
    pub reason: String,
    /// Whether it is valid, but past a limit.
    pub too_large: bool,
}

pub(super) fn invalid(field: &str, reason: impl Display) -> ConfigError {
    ConfigError { field: field.into(), reason: reason.to_string(), too_large: false }
}

pub(super) fn too_large(field: &str, reason: impl Display) -> ConfigError {
    ConfigError { too_large: true, ..invalid(field, reason) }
}

/// Refuses an `amount` that is over the limit of this name.
pub(super) fn within(
    field: &str,
    amount: usize,
    name: &str,
    limit: usize,
) -> Result<(), ConfigError> {
    if amount <= limit {
        return Ok(());
    }
    Err(too_large(field, format_args!("{amount} is over the limit {name}, which is {limit}")))
}

/// The value of an enum field, which on the wire can be any number.
pub(super) fn known<E: TryFrom<i32>>(field: &str, number: i32) -> Result<E, ConfigError> {
    E::try_from(number).map_err(|_| invalid(field, format_args!("{number} is not a known value")))
}
