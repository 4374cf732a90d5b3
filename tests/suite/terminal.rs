//! The REPL, through a real pseudo-terminal.

use std::path::Path;
use std::process::Command;

use rexpect::session::{Options, PtySession, spawn_with_options};
use tempfile::TempDir;

use crate::support::{calf, root};

const SLOW: &str =
    "def ack : Nat -> Nat -> Nat | 0, n => n + 1 | m + 1, 0 => ack m 1 | m + 1, n + 1 => ack m (ack (m + 1) n)";

struct Terminal(PtySession);

fn command(home: &Path) -> Command {
    let mut command = calf();
    command.current_dir(home).env("HOME", home).env("XDG_DATA_HOME", home).env("TERM", "xterm").env("NO_COLOR", "1");
    command
}

impl Terminal {
    fn start(command: Command) -> Terminal {
        let mut terminal = Terminal(spawn_with_options(command, Options::new().timeout_ms(Some(60_000))).unwrap());
        terminal.sees("calf-repl");
        terminal.prompt();
        terminal
    }

    fn fresh() -> (Terminal, TempDir) {
        let home = tempfile::tempdir().unwrap();
        (Terminal::start(command(home.path())), home)
    }

    /// Returns what came before the text.
    fn sees(&mut self, text: &str) -> String {
        self.0.exp_string(text).unwrap()
    }

    /// Waits until the editor reads again, which it announces by asking for marked pastes.
    fn prompt(&mut self) -> String {
        self.sees("\x1b[?2004h")
    }

    fn press(&mut self, keys: &str) {
        self.0.send(keys).unwrap();
        self.0.flush().unwrap();
    }

    fn submit(&mut self, keys: &str) {
        self.press(&format!("{keys}\r"));
        self.sees("\x1b[?2004l");
    }

    /// Types a line and returns the answer.
    fn enter(&mut self, keys: &str) -> String {
        self.submit(keys);
        self.prompt().replace('\r', "").trim().to_owned()
    }
}

#[test]
fn the_prompt_shows_the_phase_and_ctrl_d_leaves() {
    let (mut terminal, _home) = Terminal::fresh();
    terminal.enter(":phase Abs");
    terminal.sees("calf[abs]> ");
    assert!(terminal.enter("nonsense").contains("error[scope]"));
    terminal.press("\x04");
    terminal.0.exp_eof().unwrap();
    assert!(matches!(terminal.0.process().wait().unwrap(), rexpect::process::WaitStatus::Exited(_, 0)));
}

#[test]
fn an_unfinished_input_continues() {
    let (mut terminal, _home) = Terminal::fresh();
    for line in ["def next : Nat -> Nat", "  | 0 => 10", "  | n + 1 => n"] {
        assert_eq!(terminal.enter(line), "");
        terminal.sees("...> ");
    }
    assert_eq!(terminal.enter(""), "defined next");
    assert_eq!(terminal.enter("next (0 *"), "");
    assert_eq!(terminal.enter("5)"), "10");
    terminal.enter("def dropped :=");
    terminal.press("\x03");
    terminal.prompt();
    assert_eq!(terminal.enter("next 3"), "2");
}

#[test]
fn tab_completes() {
    let (mut terminal, home) = Terminal::fresh();
    std::fs::write(home.path().join("my queue.calf"), "def remarkable := 7").unwrap();
    assert_eq!(terminal.enter(":loa\t my\t"), "loaded my queue.calf");
    assert_eq!(terminal.enter("remar\t + 1"), "8");
    assert_eq!(terminal.enter(":pha\t nota\t"), "phase: notabs");
    assert_eq!(
        terminal.enter("def \\alpha\t : F Nat \\-o\t F Nat := fun e => e").as_bytes(),
        "defined α".chars().flat_map(latin1).collect::<Vec<_>>()
    );
}

/// The pseudo-terminal's reader takes each byte for a character.
fn latin1(c: char) -> Vec<u8> {
    c.to_string().bytes().map(char::from).collect::<String>().into_bytes()
}

#[test]
fn a_paste_works_marked_or_not() {
    let pasted = "def a : Nat -> Nat\r\t| 0 => 40\r\t| _ => 0\r\rdef b :=\r\ta 0\rb + 1\rb + 2";
    let (mut terminal, _home) = Terminal::fresh();
    assert_eq!(terminal.enter(&format!("\x1b[200~{pasted}\x1b[201~")), "defined a\ndefined b\n41\n42");
    terminal.press(&format!("{}\r", pasted.replace("40", "50")));
    assert!(!terminal.sees("\n52").contains("error"));
}

#[test]
fn ctrl_c_stops_long_work_and_keeps_definitions() {
    let (mut terminal, _home) = Terminal::fresh();
    terminal.enter(SLOW);
    terminal.enter("");
    terminal.enter("def walk : List Nat -> F Nat | [] => ret 0 | _ :: l => charge 1; walk l");
    terminal.enter("");
    assert!(terminal.enter(":infer walk").contains("certified"));
    terminal.submit("ack 4 1");
    terminal.sees("Ctrl-C stops");
    terminal.press("\x03");
    assert!(terminal.prompt().contains("error[limit]"));
    assert_eq!(terminal.enter("ack 2 2"), "7");
}

#[test]
fn a_failed_reload_keeps_the_last_good_state() {
    let (mut terminal, home) = Terminal::fresh();
    let write = |text| std::fs::write(home.path().join("a.calf"), text).unwrap();
    write("def a := oops");
    assert!(terminal.enter(":load a.calf").contains("error[scope]"));
    write("def a := 1 def gone := 0");
    terminal.enter(":reload");
    terminal.enter("def b := a + 10");
    write("def a := 2 def broken := (");
    assert!(terminal.enter(":reload").contains("error[parse]"));
    assert_eq!(terminal.enter("b"), "11");
    write("def a := 3");
    assert_eq!(terminal.enter(":reload"), "reloaded");
    assert_eq!(terminal.enter("b"), "13");
    assert!(terminal.enter("gone").contains("error[scope]"));
}

#[test]
fn history_survives_a_kill_and_two_shells() {
    let (mut first, home) = Terminal::fresh();
    let mut second = Terminal::start(command(home.path()));
    first.enter("100 + 1");
    second.enter("200 + 2");
    first.enter("300 + 3");
    for mut terminal in [first, second] {
        terminal.0.process_mut().kill(rexpect::process::Signal::SIGKILL).unwrap();
    }
    let mut third = Terminal::start(command(home.path()));
    assert_eq!(third.enter("\x1b[A\x1b[A"), "202");
    assert_eq!(third.enter("\x1b[A\x1b[A\x1b[A\x1b[A"), "101");
}

#[test]
#[cfg(target_os = "linux")]
fn a_bad_byte_in_the_history_stops_nothing() {
    let (mut first, home) = Terminal::fresh();
    let file = home.path().join("calf-repl/history");
    let damage = || std::fs::write(&file, [std::fs::read(&file).unwrap(), b"caf\xE9\n".to_vec()].concat()).unwrap();
    first.enter("100 + 1");
    damage();
    assert_eq!(first.enter("200 + 2"), "202");
    damage();
    let mut second = Terminal::start(command(home.path()));
    assert_eq!(second.enter("300 + 3"), "303");
    let saved = std::fs::read_to_string(&file).unwrap();
    assert!(["100 + 1", "200 + 2", "300 + 3"].iter().all(|input| saved.contains(input)), "{saved}");
}

#[test]
fn an_unusable_home_is_no_error() {
    let home = tempfile::tempdir().unwrap();
    let file = home.path().join("not a folder");
    std::fs::write(&file, "").unwrap();
    let mut homeless = command(home.path());
    homeless.env("HOME", &file).env("XDG_DATA_HOME", &file);
    assert_eq!(Terminal::start(homeless).enter("1 + 1"), "2");
}

#[test]
fn input_is_coloured_unless_the_terminal_is_dumb() {
    let home = tempfile::tempdir().unwrap();
    let mut coloured = command(home.path());
    coloured.env_remove("NO_COLOR");
    let mut terminal = Terminal::start(coloured);
    terminal.press("def");
    terminal.sees("\x1b[35mdef\x1b[0m");

    let mut dumb = command(home.path());
    dumb.env_remove("NO_COLOR").env("TERM", "dumb");
    let mut terminal = Terminal(rexpect::session::spawn_command(dumb, Some(60_000)).unwrap());
    terminal.press("charge 1; ret 2\nnonsense\n:quit\n");
    let seen = terminal.0.exp_eof().unwrap();
    assert!(seen.contains("calf> ") && seen.contains("cost: 1") && !seen.contains('\x1b'), "{seen:?}");
}

#[test]
fn a_huge_result_is_elided() {
    let (mut terminal, _home) = Terminal::fresh();
    terminal.enter("def upto : Nat -> List Nat | 0 => [] | n + 1 => n :: upto n");
    terminal.enter("");
    terminal.enter(":set ascii on");
    let answer = terminal.enter("upto 100000");
    assert!(answer.len() < 20_000 && answer.ends_with("...]"), "{answer}");
}

#[test]
fn a_files_commands_are_shown_above_their_answers() {
    let (mut terminal, home) = Terminal::fresh();
    std::fs::write(home.path().join("a.calf"), ":eval 1 + 1").unwrap();
    assert_eq!(terminal.enter(":load a"), "> :eval 1 + 1\n2\nloaded a.calf");
}

#[test]
fn the_tour_can_be_typed() {
    let (mut terminal, _home) = Terminal::fresh();
    let tour = std::fs::read_to_string(root().join("scripts/tour.calf")).unwrap();
    let answers: Vec<_> = tour.lines().map(|line| terminal.enter(line)).collect();
    let answers = answers.join("\n");
    assert!(
        !answers.contains("error") && answers.contains("(2, ret [3, 4])\ncost: 4") && answers.ends_with("15"),
        "{answers}"
    );
}
