//! What went wrong in a message, and where.

/// The first fault in a damaged message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{field} at byte {offset}: {cause}")]
pub struct Error {
    pub field: &'static str,
    /// Bytes from the start of the input.
    pub offset: usize,
    pub cause: Cause,
}

/// Why a field could not be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    #[error("needs {needed} {}, found {found}", bytes(*.needed))]
    Short { needed: usize, found: usize },
    #[error("must be {expected}")]
    Invalid { expected: &'static str },
    #[error("{count} more {} than its fields account for", bytes(*.count))]
    Trailing { count: usize },
}

fn bytes(count: usize) -> &'static str {
    if count == 1 { "byte" } else { "bytes" }
}
