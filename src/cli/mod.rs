//! The command line: a file for each command.

mod analyze;
mod bound;
mod decode;
mod demo;
mod dump;
mod examples;
mod input;
mod interfaces;
mod live;
mod log;
mod loopback;
mod manual;
mod modbus;
mod model;
mod ncap;
mod output;
mod parallel;
mod port;
mod probe;
mod robot;
mod sim;
mod sweep;
mod view;
mod watch;
mod weld;

use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::report::page::RED;

/// Protocol analyzer and network simulator for industrial Ethernet
#[derive(Debug, Parser)]
#[command(
    version,
    after_help = "Examples:
  ringtap demo
  ringtap examples tour && cd tour
  ringtap analyze captures/line3.pcapng
  ringtap sim scenarios/mrp.toml

Exit codes: 0 done; 1 done, and something failed; 2 could not do the job."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    Analyze(analyze::Args),
    Dump(dump::Args),
    Decode(decode::Args),
    View(view::Args),
    Live(live::Args),
    Demo(demo::Args),
    Interfaces(interfaces::Args),
    Probe(probe::Args),
    Sim(sim::Args),
    Bound(bound::Args),
    Sweep(sweep::Args),
    Model(model::Args),
    Modbus(modbus::Args),
    Ncap(ncap::Args),
    Robot(robot::Args),
    Weld(weld::Args),
    Loopback(loopback::Args),
    Examples(examples::Args),
    Man(manual::Man),
    Completions(manual::Completions),
}

/// How a command that did its job came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Verdict {
    Passed,
    Failed,
}

impl Verdict {
    fn passed_if(passed: bool) -> Self {
        if passed { Self::Passed } else { Self::Failed }
    }
}

/// Runs the command in the process's arguments.
pub fn run() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Analyze(args) => args.run(),
        Command::Dump(args) => args.run(),
        Command::Decode(args) => args.run(),
        Command::View(args) => args.run(),
        Command::Live(args) => args.run(),
        Command::Demo(args) => args.run(),
        Command::Interfaces(args) => args.run(),
        Command::Probe(args) => args.run(),
        Command::Sim(args) => args.run(),
        Command::Bound(args) => args.run(),
        Command::Sweep(args) => args.run(),
        Command::Model(args) => args.run(),
        Command::Modbus(args) => args.run(),
        Command::Ncap(args) => args.run(),
        Command::Robot(args) => args.run(),
        Command::Weld(args) => args.run(),
        Command::Loopback(args) => args.run(),
        Command::Examples(args) => args.run(),
        Command::Man(args) => args.run(),
        Command::Completions(args) => args.run(),
    };
    match outcome {
        Ok(Verdict::Passed) => ExitCode::SUCCESS,
        Ok(Verdict::Failed) => ExitCode::from(1),
        Err(error) if error.downcast_ref().is_some_and(is_closed_pipe) => ExitCode::SUCCESS,
        Err(error) => {
            // With standard error gone too, the exit code is all that is left.
            let _ = writeln!(anstream::stderr(), "{RED}error{RED:#}: {error:#}");
            ExitCode::from(2)
        }
    }
}

fn is_closed_pipe(error: &io::Error) -> bool {
    error.kind() == ErrorKind::BrokenPipe
}
