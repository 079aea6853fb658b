//! Many runs of scenarios: over faults, their phases, seeds and settings.
//!
//! A [`Plan`] lists [`Job`]s, each job gives a [`Run`], and a [`Summary`] is made from runs alone. So
//! it does not matter where or in which order they were run.

mod plan;
mod run;
mod summary;

pub(crate) use plan::{Faults, Job, Plan, Source};
pub(crate) use run::Run;
pub(crate) use summary::{Summary, Variant};
