//! The commands that the README shows.

/// The arguments of each line of shell that runs ringtap, itself or through cargo.
pub fn commands() -> Vec<Vec<&'static str>> {
    let blocks = include_str!("../../README.md").split("```sh\n").skip(1);
    let lines = blocks.flat_map(|block| block.lines().take_while(|&line| line != "```"));
    let runs = lines.filter_map(|line| {
        line.strip_prefix("ringtap ").or(line.strip_prefix("cargo run --release -- "))
    });
    runs.map(words).collect()
}

pub fn needs_a_terminal(command: &[&str]) -> bool {
    matches!(command[0], "demo" | "view")
}

/// Split as a shell does, given only single quotes and a comment.
fn words(line: &str) -> Vec<&str> {
    let parts = line.split(" #").take(1).flat_map(|line| line.split('\'')).zip(0..);
    let split = |(part, at): (_, u8)| match at % 2 {
        0 => str::split_whitespace(part).collect(),
        _ => vec![part],
    };
    parts.flat_map(split).collect()
}
