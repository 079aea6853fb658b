//! The filter language of `dump` and the terminal interface.

mod fields;
mod parse;

use jiff::tz::TimeZone;

use self::fields::{Field, Interval, Word};
use super::Message;
use crate::Timestamp;

/// A parsed expression such as `host == 192.0.2.20 and (exception or rt > 50ms)`.
#[derive(Clone, Debug)]
pub(crate) struct Filter {
    expression: Expression,
    zone: TimeZone,
}

/// A mistake in a filter.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("column {column}: {cause}")]
pub(crate) struct FilterError {
    /// In characters, from 1.
    pub column: usize,
    pub cause: String,
}

#[derive(Clone, Debug)]
enum Expression {
    Any(Vec<Expression>),
    All(Vec<Expression>),
    Not(Box<Expression>),
    /// The message has a value of the field in this interval.
    Within(Field, Interval),
    Is(Word),
}

impl Filter {
    /// Times of day are read in `zone`.
    pub fn parse(text: &str, zone: &TimeZone) -> Result<Self, FilterError> {
        Ok(Self { expression: parse::expression(text)?, zone: zone.clone() })
    }

    /// `start` is the time of the capture's first frame.
    pub fn matches(&self, message: &Message<'_>, start: Timestamp) -> bool {
        self.holds(&self.expression, message, start)
    }

    fn holds(&self, expression: &Expression, message: &Message<'_>, start: Timestamp) -> bool {
        match expression {
            Expression::Any(parts) => parts.iter().any(|part| self.holds(part, message, start)),
            Expression::All(parts) => parts.iter().all(|part| self.holds(part, message, start)),
            Expression::Not(inner) => !self.holds(inner, message, start),
            Expression::Within(field, wanted) => {
                let found = field.values(message, start, &self.zone);
                found.into_iter().flatten().any(|found| found.overlaps(*wanted))
            }
            Expression::Is(word) => word.describes(message),
        }
    }
}
