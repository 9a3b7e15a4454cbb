//! The tree of keys: how a key is found, set from text and written back.

use super::invalid;
use super::value::Value;
use super::{Method, Precond, Settings};
use linop_core::{Error, Result};

/// A key with all its dots, and the text of its value.
pub(super) type Pair = (String, String);

/// A pair on its way down the tree.
#[derive(Clone, Copy)]
pub(super) struct Assignment<'a> {
    pub(super) key: &'a str,
    /// The end of the key, below the node that has been reached.
    pub(super) rest: Option<&'a str>,
    pub(super) text: &'a str,
}

impl<'a> Assignment<'a> {
    /// The next name in the key, and the assignment for the node of that name.
    pub(super) fn descend(self, names: &[&str]) -> Result<(&'a str, Self)> {
        let Some(rest) = self.rest else {
            let error = invalid(format!("{} is a group of settings, and takes no value", self.key));
            return Err(error.with_advice(format!("add a dot and one of {}", names.join(", "))));
        };
        match rest.split_once('.') {
            Some((name, rest)) => Ok((name, Self { rest: Some(rest), ..self })),
            None => Ok((rest, Self { rest: None, ..self })),
        }
    }

    /// The error for a key that is not among these names. `groups` has the names below each of them.
    pub(super) fn unknown(self, names: &[&str], groups: &[&[&str]]) -> Error {
        let rest = self.rest.unwrap_or_default();
        let path = &self.key[..self.key.len() - rest.len()];
        let homes = names.iter().zip(groups).filter(|(_, group)| group.contains(&rest));
        let meant = Vec::from_iter(homes.map(|(name, _)| format!("{path}{name}.{rest}")));
        let advice = match (meant.is_empty(), path) {
            (false, _) => format!("use {}", meant.join(" or ")),
            (true, "") => format!("use one of {}", names.join(", ")),
            (true, _) => format!("after {path:?} use one of {}", names.join(", ")),
        };
        self.no_such_key().with_advice(advice)
    }

    fn no_such_key(self) -> Error {
        invalid(format!("there is no setting {:?}", self.key))
    }

    /// The text, for a node that has nothing below it.
    fn leaf(self) -> Result<&'a str> {
        if self.rest.is_some() { Err(self.no_such_key()) } else { Ok(self.text) }
    }

    fn parse<V: Value>(self) -> Result<V> {
        V::parse(self.leaf()?)
            .ok_or_else(|| invalid(format!("{} is {:?}, which is not {}", self.key, self.text, V::expected())))
    }
}

/// A single setting, or a group of them.
pub(super) trait Node {
    /// The names in a group.
    const NAMES: &'static [&'static str] = &[];

    fn assign(&mut self, assignment: Assignment<'_>) -> Result<()>;

    /// Whether it is left out of the text and of the stored form.
    fn is_unset(&self) -> bool;

    /// Adds the pairs of a node that is set, and that has this key.
    fn write(&self, key: &str, pairs: &mut Vec<Pair>);
}

impl<V: Value> Node for Option<V> {
    fn assign(&mut self, assignment: Assignment<'_>) -> Result<()> {
        *self = Some(assignment.parse()?);
        Ok(())
    }

    fn is_unset(&self) -> bool {
        self.is_none()
    }

    fn write(&self, key: &str, pairs: &mut Vec<Pair>) {
        pairs.extend(self.iter().map(|value| (key.into(), value.print())));
    }
}

/// A switch that is off by default.
impl Node for bool {
    fn assign(&mut self, assignment: Assignment<'_>) -> Result<()> {
        *self = assignment.parse()?;
        Ok(())
    }

    fn is_unset(&self) -> bool {
        !self
    }

    fn write(&self, key: &str, pairs: &mut Vec<Pair>) {
        pairs.push((key.into(), self.print()));
    }
}

macro_rules! always_written {
    ($($kind:ty),*) => {$(
        impl Node for $kind {
            fn assign(&mut self, assignment: Assignment<'_>) -> Result<()> {
                *self = assignment.leaf()?.parse().map_err(|error| match assignment.key.rsplit_once('.') {
                    Some((part, _)) => within(part, error),
                    None => error,
                })?;
                Ok(())
            }

            fn is_unset(&self) -> bool {
                false
            }

            fn write(&self, key: &str, pairs: &mut Vec<Pair>) {
                pairs.push((key.into(), self.to_string()));
            }
        }
    )*};
}

always_written!(Method, Precond);

/// The settings of a part of a preconditioner. With the method `auto` the part is its own preconditioner, applied once,
/// and with any other it is an inner solver.
pub(super) type Part = Option<Box<Settings>>;

impl Node for Part {
    fn assign(&mut self, assignment: Assignment<'_>) -> Result<()> {
        self.get_or_insert_default().assign(assignment)
    }

    fn is_unset(&self) -> bool {
        self.is_none()
    }

    fn write(&self, key: &str, pairs: &mut Vec<Pair>) {
        let Some(part) = self else { return };
        let is_implied = |(name, _): &Pair| name == "method" && part.method == Method::Auto;
        let own = part.pairs().into_iter().filter(|pair| !is_implied(pair));
        pairs.extend(own.map(|(name, value)| (join(key, &name), value)));
    }
}

/// Says in which part of a preconditioner an error arose.
pub(super) fn within(part: &str, error: Error) -> Error {
    let located = Error::new(error.reason(), format!("in {part}, {}", error.message()));
    let located = error.advice().into_iter().fold(located, Error::with_advice);
    error.row().into_iter().fold(located, Error::with_row)
}

pub(super) fn join(path: &str, name: &str) -> String {
    if path.is_empty() { name.into() } else { format!("{path}.{name}") }
}

/// Defines a struct whose fields are nodes, with the name that each has in text and in serde.
macro_rules! group {
    ($(#[$attribute:meta])* $vis:vis struct $group:ident { $($field_vis:vis $field:ident: $kind:ty = $name:literal,)* }) => {
        $(#[$attribute])*
        #[derive(Clone, Default, PartialEq)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        #[cfg_attr(feature = "serde", serde(default, deny_unknown_fields))]
        $vis struct $group {
            $(
                #[cfg_attr(feature = "serde", serde(rename = $name, skip_serializing_if = "Node::is_unset"))]
                $field_vis $field: $kind,
            )*
        }

        impl Node for $group {
            const NAMES: &'static [&'static str] = &[$($name),*];

            fn assign(&mut self, assignment: $crate::settings::key::Assignment<'_>) -> linop_core::Result<()> {
                match assignment.descend(Self::NAMES)? {
                    $(($name, below) => self.$field.assign(below),)*
                    _ => Err(assignment.unknown(Self::NAMES, &[$(<$kind>::NAMES),*])),
                }
            }

            fn is_unset(&self) -> bool {
                $(self.$field.is_unset())&&*
            }

            fn write(&self, key: &str, pairs: &mut Vec<$crate::settings::key::Pair>) {
                $(if !self.$field.is_unset() {
                    self.$field.write(&$crate::settings::key::join(key, $name), pairs);
                })*
            }
        }
    };
}

pub(super) use group;
