//! Files as people save them, large input, excess, and mutations of the project's own scripts.

use std::process::Command;

use serde_json::Value;

use crate::support::{BINARY, Run, files, run};

/// Runs with `--json`, after a shell's `ulimit` with these arguments where there is such a shell.
fn under(ulimit: &str, arguments: &[&str], input: &[u8]) -> Run {
    let mut command = Command::new(if cfg!(unix) { "sh" } else { BINARY });
    if cfg!(unix) {
        command.args(["-c", &format!("ulimit {ulimit}; exec \"$0\" \"$@\""), BINARY]);
    }
    run(command.arg("--json").args(arguments), input)
}

/// Under a cap of 4 GiB on address space.
fn capped(arguments: &[&str], input: &[u8]) -> Run {
    under("-v 4194304", arguments, input)
}

fn check(bytes: impl AsRef<[u8]>, flags: &[&str]) -> Run {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("my script é.calf");
    std::fs::write(&path, bytes).unwrap();
    capped(&[flags, &[path.to_str().unwrap()]].concat(), b"")
}

fn without_file(done: &Run) -> Vec<Value> {
    let mut objects = done.objects();
    objects.iter_mut().for_each(|object| object["file"] = Value::Null);
    objects
}

#[test]
fn a_file_means_the_same_however_it_was_saved() {
    let clean = "-- café\ndef é : ℕ := 1\n:eval é + 1\ndef b := (é, é, oops)\n:eval é\n";
    let expected = without_file(&check(clean, &[]));
    assert_eq!(
        (&expected[0]["value"], &expected[1]["line"], &expected[1]["column"]),
        (&"2".into(), &4.into(), &17.into())
    );
    let utf16 =
        |order: fn(u16) -> [u8; 2]| format!("\u{FEFF}{clean}").encode_utf16().flat_map(order).collect::<Vec<_>>();
    let texts = [
        format!("\u{FEFF}{clean}"),
        clean.replace('\n', "\r\n"),
        clean.replace('\n', "\r"),
        clean.replace(' ', "\t"),
        clean.replace(' ', "\u{A0}"),
        clean.replace('é', "e\u{301}"),
        clean.trim_end().to_owned(),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]) {
        assert_eq!(without_file(&check(&bytes, &[])), expected, "{bytes:?}");
        assert_eq!(without_file(&capped(&[], &bytes)), expected, "piped: {bytes:?}");
    }
}

#[test]
fn what_is_not_source_gets_a_plain_error() {
    for (bytes, kind, cause) in [
        (&b"def a := 1\n-- caf\xE9"[..], "io", "line 2 holds the byte 0xE9"),
        (b"\x7FELF\x02\x01\x01\0\0\0", "io", "binary"),
        (b"def a := 1 /- /- -/", "parse", "never closed"),
    ] {
        let errors = check(bytes, &[]).errors();
        assert!(
            errors.len() == 1 && errors[0]["kind"] == kind && errors[0]["message"].as_str().unwrap().contains(cause),
            "{errors:?}"
        );
    }
}

fn last_result(script: &str) -> Value {
    let done = check(script, &[]);
    assert_eq!(done.status, Some(0), "{:.600}{:.600}", done.stdout, done.stderr);
    done.objects().pop().unwrap()
}

#[test]
fn a_long_list_is_built_compared_and_printed() {
    let list = format!("[{}]", (0..50_000).map(|n| n.to_string()).collect::<Vec<_>>().join(", "));
    let script = format!("def l : List Nat := {list}\nexample : l ++ [] = {list} := refl\n:eval map (fun n => n) l");
    assert!(last_result(&script)["value"] == *list);
}

#[test]
fn a_long_sum_is_added() {
    let sum = vec!["1 + n"; 10_000].join(" + ");
    assert_eq!(last_result(&format!("def s (n : Nat) : Nat := {sum}\n:eval s 2"))["value"], "30000");
}

#[test]
fn many_statements_run() {
    let statements = "charge 1; x <- ret (x + 1);\n".repeat(2_500);
    let result = last_result(&format!("def p (x : Nat) : F Nat := {statements} ret x\n:eval p 0"));
    assert_eq!((&result["value"], &result["cost"]), (&"ret 2500".into(), &"2500".into()));
}

#[test]
fn parentheses_nest_deeply() {
    assert_eq!(last_result(&format!(":eval {}0{}", "(1 + ".repeat(500), ")".repeat(500)))["value"], "500");
}

#[test]
fn recursion_goes_a_million_calls_deep() {
    let script = "def upto : Nat -> List Nat | 0 => [] | n + 1 => n :: upto n\n\
        example : upto 1000000 = upto (1000 * 1000) ++ [] := refl\n:eval length (upto 1000000)";
    assert_eq!(last_result(script)["value"], "1000000");
}

const TREE: &str = "data T : Type where | leaf : Nat -> T | node : T -> T -> T\n\
    def grow : Nat -> Nat -> T | 0, k => leaf k | n + 1, k => node (grow n (2 * k)) (grow n (2 * k + 1))";
const DOWN: &str = "def down : Nat -> Nat | 0 => 0 | n + 1 => 1 + down n * down 0";

#[test]
#[cfg(target_os = "linux")]
fn a_cap_from_the_system_is_a_limit_and_not_an_abort() {
    let list = "def upto : Nat -> List Nat -> List Nat | 0, l => l | n + 1, l => upto n (n :: l)";
    let inputs = "grow 40 0\ndown 100000000000\n:set memory 100000\nlength (upto 100000000000 [])\n1 + 1";
    let script = format!("{TREE}\n{DOWN}\n{list}\n\n{inputs}");
    for ulimit in ["-d 100000", "-d 200000", "-d 300000", "-v 400000", "-v 600000"] {
        let done = under(ulimit, &[], script.as_bytes());
        let kinds: Vec<_> = done.errors().iter().map(|error| error["kind"].clone()).collect();
        assert_eq!((done.status, kinds), (Some(1), vec!["limit".into(); 3]), "{ulimit}: {}", done.stderr);
        assert_eq!(done.objects().pop().unwrap()["value"], "2");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_memory_limit_counts_the_stack_and_memory_is_given_back() {
    use std::io::{BufRead, BufReader, Write};
    use std::process::Stdio;

    let mut child = Command::new(BINARY).arg("--json").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut stdin, mut lines) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    let mut mebibytes_after = |input: &str, field: &str| {
        writeln!(stdin, "{input}\n6 * 7").unwrap();
        let answers: Vec<_> = lines.by_ref().map(Result::unwrap).take_while(|line| !line.contains("\"42\"")).collect();
        assert!(answers.iter().any(|line| line.contains("\"limit\"")), "{answers:?}");
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let kibibytes = status.lines().find_map(|line| line.strip_prefix(field))?.split_whitespace().next()?;
        Some(kibibytes.parse::<usize>().unwrap() >> 10)
    };
    // Not every system that calls itself Linux reports the peak.
    let peak = mebibytes_after(&format!("{TREE}\n{DOWN}\n\n:set memory 64\ndown 100000000000"), "VmHWM:");
    assert!(peak.is_none_or(|peak| peak < 160), "{peak:?}");
    for excess in ["down 100000000000", "grow 40 0"] {
        let resident = mebibytes_after(&format!(":set memory 400\n{excess}"), "VmRSS:").unwrap();
        assert!(resident < 100, "{resident} MiB after {excess}");
    }
    drop(stdin);
    child.wait().unwrap();
}

/// The most MiB that were resident while this input ran into the limit of 100, where the system tells.
#[cfg(target_os = "linux")]
fn peak_under_a_limit(input: &str) -> Option<usize> {
    use std::io::{BufRead, BufReader, Write};
    use std::process::Stdio;

    let mut child = Command::new(BINARY).arg("--json").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut stdin, lines) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    writeln!(stdin, ":set nesting 100000000\n:set tokens 100000000\n:set memory 100\n{input}\n\n6 * 7").unwrap();
    let answers: Vec<_> = lines.map(Result::unwrap).take_while(|line| !line.contains("\"42\"")).collect();
    assert!(answers.iter().any(|line| line.contains("the memory limit")), "{input:.40}: {:.600}", answers.concat());
    let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
    drop(stdin);
    child.wait().unwrap();
    Some(status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse::<usize>().ok()? >> 10)
}

#[test]
#[cfg(target_os = "linux")]
fn parsing_keeps_to_the_memory_limit() {
    for input in [
        format!(":eval {}1{}", "(".repeat(100_000), ")".repeat(100_000)),
        format!("def f := {}1", "fun x => ".repeat(70_000)),
        format!(":eval [{}1]", "1,".repeat(1_000_000)),
        format!(":eval (0, 0){}", ".1".repeat(2_000_000)),
    ] {
        let peak = peak_under_a_limit(&input);
        assert!(peak.is_none_or(|peak| peak < 170), "{input:.40}: {peak:?} MiB");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_stack_that_is_no_longer_used_makes_way_for_the_heap() {
    // Either depth takes about half of the limit.
    let depth = if cfg!(debug_assertions) { 5000 } else { 15_000 };
    let items = format!("{TREE}\ndef deep (k : Nat) : Nat -> Nat | 0 => k | n + 1 => deep k n * 1 + 1\n\n");
    let peak_after = |depth: usize| {
        let claim = format!("deep k {depth} = k + {depth} /\\ grow 40 k = grow 40 (k + 1)");
        peak_under_a_limit(&format!("{items}example (k : Nat) : {claim} := (refl, refl)"))
    };
    let (alone, after) = (peak_after(1), peak_after(depth));
    assert!(after.zip(alone).is_none_or(|(after, alone)| after < alone + 20), "{after:?} MiB against {alone:?}");
}

#[test]
#[cfg(target_os = "linux")]
fn memory_that_the_system_refuses_is_an_error_and_not_an_abort() {
    let done = under("-d 60000", &[], format!("[{}1]\n1 + 1", "1,".repeat(400_000)).as_bytes());
    assert_eq!((done.status, &done.errors()[0]["kind"]), (Some(1), &"limit".into()), "{}", done.stderr);
    assert_eq!(done.objects().pop().unwrap()["value"], "2");
    // No limit is polled while a line is read.
    let done = under("-d 60000", &[], &b" ".repeat(70_000_000));
    assert!(done.status == Some(1) && done.stderr.contains("no more memory"), "{:?}: {}", done.status, done.stderr);
}

#[test]
fn excess_is_refused_and_the_session_survives() {
    let ackermann =
        "def ack : Nat -> Nat -> Nat | 0, n => n + 1 | m + 1, 0 => ack m 1 | m + 1, n + 1 => ack m (ack (m + 1) n)";
    for excess in [
        format!("{}1{}", "(".repeat(1_000_000), ")".repeat(1_000_000)),
        "2 ^ 2 ^ 60".to_owned(),
        "example (a b c d e f g h : Nat) : (a + b + c + d + e + f + g + h) ^ 100 = 0 := refl".to_owned(),
        format!("{ackermann}\n\n:set timeout 0.3\nack 4 2\n:set timeout none"),
        format!("{TREE}\n\n:set memory 64\ngrow 40 0"),
        format!("{DOWN}\n\ndown 100000000000"),
        format!(
            ":set nesting 100000000\n:set tokens 100000000\n:set memory 64\n{}1{}",
            "(".repeat(1_000_000),
            ")".repeat(1_000_000)
        ),
    ] {
        let done = capped(&[], format!("def kept := 7\n{excess}\nkept").as_bytes());
        let kinds: Vec<_> = done.errors().iter().map(|error| error["kind"].clone()).collect();
        assert_eq!((done.status, kinds), (Some(1), vec!["limit".into()]), "{excess:.100}: {:.600}", done.stderr);
        assert!(
            !done.stdout.contains("internal error") && done.objects().pop().unwrap()["value"] == "7",
            "{excess:.100}"
        );
    }
}

/// Deletes, repeats, swaps or replaces a few words. Most results still parse, and so reach the checker.
fn mutate(text: &str, random: &mut fastrand::Rng) -> String {
    let code: Vec<_> = text.lines().filter(|line| !line.starts_with("--")).collect();
    let code = code.join("\n");
    let mut words: Vec<_> = code.split_inclusive([' ', '\n']).collect();
    for _ in 0..1 + words.len() / 80 {
        let (here, there) = (random.usize(..words.len()), random.usize(..words.len()));
        let is_name = |word: &&&str| word.trim_end().chars().all(char::is_alphanumeric) && word.ends_with(' ');
        let near = words[here.saturating_sub(12)..].iter().filter(is_name).nth(random.usize(..8)).copied();
        match (random.u32(..8), near) {
            (0, _) => words[here] = "",
            (1, _) => words.insert(here, words[there]),
            (2, _) => words.swap(here, there),
            (3, _) => {
                words[here] = ["_ ", "?h ", "0 ", "Type ", "refl ", "() ", "[] ", "(by cost) "][random.usize(..8)]
            }
            (_, Some(near)) if is_name(&&words[here]) => words[here] = near,
            _ => {}
        }
    }
    words.concat()
}

/// `FUZZ_SEEDS=5000` makes a longer run.
#[test]
fn mutated_scripts_never_crash() {
    let scripts = [files("tests/calf", "calf"), files("scripts", "calf")].concat();
    let seeds = std::env::var("FUZZ_SEEDS").map_or(100, |count| count.parse().unwrap());
    let crash = |seed: u64| {
        let script = &scripts[seed as usize % scripts.len()];
        let mutant = mutate(&std::fs::read_to_string(script).unwrap(), &mut fastrand::Rng::with_seed(seed));
        let folders = script.ancestors().skip(1).map(|folder| folder.to_str().unwrap()).collect::<Vec<_>>();
        let done = check(&mutant, &["--timeout", "2", "-I", folders[0], "-I", folders[1]]);
        let internal = done.stdout.lines().find(|line| line.contains("internal error"));
        (!matches!(done.status, Some(0 | 1)) || internal.is_some()).then(|| {
            let kept = format!("{}/mutant-{seed}.calf", env!("CARGO_TARGET_TMPDIR"));
            std::fs::write(&kept, &mutant).unwrap();
            format!("{kept}: exit {:?} {} {}", done.status, internal.unwrap_or(""), done.stderr)
        })
    };
    let crashes: Vec<_> = (0..seeds).filter_map(crash).collect();
    assert!(crashes.is_empty(), "{}", crashes.join("\n"));
}

/// Levels add up as definitions unfold. If they wrapped around, there would be a set of all sets.
#[test]
fn a_universe_that_is_raised_without_end_meets_a_limit() {
    let mut script = "def Up (X : Type) : Type := X -> Type\ndef L0 : Type := Nat\n".to_owned();
    for at in 0..128 {
        script += &format!("def L{} : Type := {}L{at}{}\n", at + 1, "Up (".repeat(32), ")".repeat(32));
    }
    script += "def P0 (B : Type) : Prop := exists (u : Type), True\n";
    for at in 0..300 {
        script += &format!("def P{} (B : Type) : Prop := P{at} L128\n", at + 1);
    }
    script += "example : P200 Nat := (Nat, ())\nexample : P300 Nat := (Nat, ())\n";
    let errors = check(&script, &[]).errors();
    assert!(errors.len() == 1 && errors[0]["kind"] == "limit", "{errors:?}");
    assert_eq!(errors[0]["line"], script.lines().count());
}
