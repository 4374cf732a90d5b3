//! Uses the library as another tool would: infers a bound, and reads it as data.
//!
//! Run it with `cargo run --release --example bounds`.

use std::collections::BTreeMap;
use std::rc::Rc;

use calf_repl::{Answer, Event, Options, Session, Verdict};

const STACK_BYTES: usize = 256 << 20;

const PROGRAM: &str = "
def count : List Nat -> F Nat
  | [] => ret 0
  | _ :: rest => charge 1; n <- count rest; ret (n + 1)

:infer count
:eval count [7, 8, 9]
";

fn check() -> Verdict {
    let mut options = Options::default();
    options.stack_bytes = STACK_BYTES;
    let mut session = Session::new(Rc::new(BTreeMap::new()), options);
    for event in session.input(PROGRAM) {
        match event {
            Event::Problem(problem) => println!("{}: {}", problem.place, problem.message),
            Event::Reply(reply) => match reply.answer {
                Answer::Bound(found) => println!("{} costs at most {}", found.name, found.best.text),
                Answer::Value { value, cost, .. } => println!("{value}, at a cost of {cost}"),
                _ => {}
            },
            _ => {}
        }
    }
    session.verdict()
}

fn main() -> std::io::Result<()> {
    let verdict = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(check)?.join();
    assert_eq!(verdict.ok(), Some(Verdict::Checked));
    Ok(())
}
