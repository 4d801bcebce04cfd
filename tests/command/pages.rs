//! The commands that the docs show, run as they stand, and the output that the docs show for them.
//!
//! A `text` block right after an `sh` block is what that block prints, on both streams. In it, `…`
//! stands for any part of a line, and a line of `…` alone for any number of lines.

use std::net::TcpListener;
use std::path::Path;

use crate::support::shell::Shell;

const WILDCARD: &str = "…";

/// The script prints this line after each block, so that its output can be told apart.
const END_OF_BLOCK: &str = "--- end of block ---\n";

/// The clock of pages that set none. Under the real one, a week could end between two commands.
const NOW: &str = "2041-05-15T10:20:30Z";

/// An `sh` block of a page, and the output that the page shows for it.
struct Block {
    page: &'static str,
    commands: String,
    shown: Option<String>,
}

fn blocks_of(page: &'static str) -> Vec<Block> {
    let text = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(page)).unwrap();
    let mut blocks = Vec::new();
    for rest in text.split("```sh\n").skip(1) {
        let (commands, after) = rest.split_once("```").unwrap();
        let output = after.trim_start().strip_prefix("```text\n");
        let shown = output.map(|output| output.split_once("```").unwrap().0.to_owned());
        blocks.push(Block { page, commands: without_cargo(commands), shown });
    }
    assert!(blocks.iter().any(|block| block.shown.is_some()), "{page} shows no output");
    blocks
}

/// The command is built already, so `cargo run` becomes a call of it, and other calls of cargo go.
fn without_cargo(commands: &str) -> String {
    let commands = commands.replace("cargo run --release --", "anoncert");
    let lines: Vec<_> = commands.lines().filter(|line| !line.starts_with("cargo ")).collect();
    lines.join("\n")
}

/// Runs the blocks in one shell, between `before` and `after`, and checks what each one prints.
fn run(before: &str, blocks: &[Block], after: &str) {
    let mut script = format!("exec 2>&1\n{before}\n");
    for block in blocks {
        script += &format!("{}\nprintf %s '{END_OF_BLOCK}'\n", block.commands);
    }
    script += after;

    let output = Shell::new().at(NOW).sh(&script).exits(0);
    let outputs: Vec<_> = output.stdout.split(END_OF_BLOCK).collect();
    assert_eq!(outputs.len(), blocks.len() + 1, "the script ended early:\n{}", output.stdout);
    for (Block { page, commands, shown }, printed) in blocks.iter().zip(outputs) {
        if let Some(shown) = shown {
            assert!(
                output_matches(shown, printed),
                "{page} runs:\n{commands}\n\nIt shows:\n{shown}\nBut the output is:\n{printed}"
            );
        }
    }
}

/// Runs pages that go on from one another, starting in an empty directory.
fn run_pages(pages: &[&'static str]) {
    let blocks: Vec<_> = pages.iter().copied().flat_map(blocks_of).collect();
    run("", &blocks, "");
}

fn output_matches(shown: &str, printed: &str) -> bool {
    let shown: Vec<_> = shown.lines().collect();
    let printed: Vec<_> = printed.lines().collect();
    lines_match(&shown, &printed)
}

fn lines_match(shown: &[&str], printed: &[&str]) -> bool {
    match (shown, printed) {
        ([], []) => true,
        ([line, rest @ ..], _) if line.trim() == WILDCARD => {
            (0..=printed.len()).any(|skipped| lines_match(rest, &printed[skipped..]))
        }
        ([line, rest @ ..], [printed_line, printed_rest @ ..]) => {
            line_matches(line, printed_line) && lines_match(rest, printed_rest)
        }
        _ => false,
    }
}

fn line_matches(shown: &str, printed: &str) -> bool {
    let Some((start, rest)) = shown.split_once(WILDCARD) else {
        return shown == printed;
    };
    let Some(printed) = printed.strip_prefix(start) else {
        return false;
    };
    (0..=printed.len())
        .filter_map(|skipped| printed.get(skipped..))
        .any(|printed_rest| line_matches(rest, printed_rest))
}

#[test]
fn shown_output_may_differ_only_at_its_wildcards() {
    let printed = "Batch 7f has 60 items.\nsecond\nthird\n";
    for shown in [printed, "Batch … has 60 items.\n…", "…\nsecond\n…\nthird"] {
        assert!(output_matches(shown, printed), "{shown}");
    }
    let wrong = ["Batch … has 61 items.\n…", "Batch …", "…\nsecond", "…\nthird\nsecond\n…", ""];
    for shown in wrong {
        assert!(!output_matches(shown, printed), "{shown}");
    }
}

#[test]
fn the_readme_works() {
    run_pages(&["README.md"]);
}

#[test]
fn the_tour_works() {
    run_pages(&["docs/tour.md"]);
}

#[test]
fn the_page_on_verifying_works() {
    run_pages(&["docs/verifying.md"]);
}

#[test]
fn the_command_reference_works() {
    run_pages(&["docs/commands.md"]);
}

#[test]
fn the_page_on_keys_works() {
    run_pages(&["docs/keys.md"]);
}

#[test]
fn the_operating_pages_run_a_fleet_week_by_week() {
    run_pages(&[
        "docs/operating.md",
        "docs/revocation.md",
        "docs/filters.md",
        "docs/upkeep.md",
        "docs/policy.md",
        "docs/recovery.md",
    ]);
}

#[test]
fn the_page_on_services_runs_a_fleet_on_loopback() {
    let mut blocks = blocks_of("docs/services.md");
    // The page's ports may be in use here, so it gets free ones.
    let free = ["8440", "8441", "9440", "9441"].map(|port| {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        (format!("127.0.0.1:{port} "), listener)
    });
    for (address, listener) in free {
        let free_address = format!("{} ", listener.local_addr().unwrap());
        for block in &mut blocks {
            block.commands = block.commands.replace(&address, &free_address);
        }
    }
    // If a step fails, the page's loop must end, and so must its services.
    let guards = "trap 'kill $ca $ra 2> /dev/null || true' EXIT
                  tries=0; sleep() { [ $((tries += 1)) -lt 120 ] || exit 1; command sleep \"$1\"; }";
    run(guards, &blocks, "wait $ca; wait $ra; ca= ra=");
}
