//! The Rust API: sessions that return data, and memory that stays flat however long they last.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use calf_repl::{Answer, Event, Files, Kind, Options, Problem, Session, Severity, Verdict, render};

const STACK_BYTES: usize = 256 << 20;

/// Counts exactly, and for each thread apart, so that tests which run together do not disturb each other.
struct Counter;

thread_local! {
    static BYTES: Cell<isize> = const { Cell::new(0) };
}

// SAFETY: it is the system's allocator, with a count beside it.
unsafe impl GlobalAlloc for Counter {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        BYTES.set(BYTES.get() + layout.size() as isize);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        BYTES.set(BYTES.get() - layout.size() as isize);
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static COUNTER: Counter = Counter;

/// Fails if the last nine tenths of the rounds keep more than a few bytes each.
pub fn assert_flat(rounds: usize, mut round: impl FnMut(usize)) {
    (0..rounds / 10).for_each(&mut round);
    let settled = BYTES.get();
    (rounds / 10..rounds).for_each(&mut round);
    let growth = BYTES.get() - settled;
    assert!(growth < 16 * rounds as isize, "{growth} bytes more after {rounds} rounds");
}

/// Files that a test may change while a session reads them.
#[derive(Default)]
pub struct Folder(RefCell<BTreeMap<PathBuf, String>>);

impl Folder {
    pub fn put(&self, name: &str, text: &str) {
        self.0.borrow_mut().insert(name.into(), text.to_owned());
    }
}

impl Files for Folder {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.0.borrow().read(path)
    }
}

pub fn with_room(test: impl FnOnce(Rc<Folder>, Options) + Send + 'static) {
    let mut options = Options::default();
    options.stack_bytes = STACK_BYTES;
    let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(|| test(Rc::default(), options));
    thread.unwrap().join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
}

pub fn problems<'e>(events: impl IntoIterator<Item = &'e Event>) -> Vec<&'e Problem> {
    events
        .into_iter()
        .filter_map(|event| if let Event::Problem(problem) = event { Some(problem) } else { None })
        .collect()
}

pub fn answer(mut events: Vec<Event>) -> Answer {
    assert!(problems(&events).is_empty(), "{events:?}");
    let Some(Event::Reply(reply)) = events.pop() else { panic!("no reply in {events:?}") };
    reply.answer
}

pub fn value(events: Vec<Event>) -> String {
    match answer(events) {
        Answer::Value { value, .. } => value,
        other => panic!("{other:?}"),
    }
}

const WALK: &str = "def walk : List Nat -> F Nat | [] => ret 0 | _ :: l => charge 2; walk l";

/// One of each thing that the parts of the checker keep something for.
pub const MIXTURE: &str = "
data Tree : Type where | leaf : Tree | node : Tree -> Tree -> Tree
record Box : Type where | content : Tree
mutual
def even : Nat -> Bool | 0 => true | n + 1 => odd n
def odd : Nat -> Bool | 0 => false | n + 1 => even n
end
def copy : Tree -> Tree | leaf => leaf | node l r => node (copy l) (copy r)
theorem same (t : Tree) : copy t = t := by induction t with | leaf => refl | node l r, a, b => simp [a, b] end
def left : Tree -> F Unit | leaf => ret () | node l _ => charge 1; left l
giralf once (x : F Nat) with 1 : F Nat := spend 1; x
:infer left
data Chain : Comp where | stop : Chain | link : Chain -o Chain
def touch : Chain -o Chain | stop => stop | link rest => charge 1; link (touch rest)
:infer touch
:eval even 3
";

#[test]
fn results_are_data() {
    with_room(|folder, options| {
        folder.put("lists/walk.calf", WALK);
        let mut session = Session::new(folder, options);
        session.input("import lists.walk");
        let Answer::Bound(found) = answer(session.input(":infer walk")) else { panic!() };
        assert_eq!((&*found.name, found.best.degree), ("walk", 1));
        let Answer::Fracture(parts) = answer(session.input(":fracture Credit 3 (F Nat)")) else { panic!() };
        assert_eq!(parts.concrete, "F Nat");
        assert_eq!(session.verdict(), Verdict::Checked);

        let events = session.input("\ndef é (n : Nat) : n = n := ?why");
        let [hole] = problems(&events)[..] else { panic!("{events:?}") };
        assert_eq!((hole.kind, hole.severity, hole.place.text()), (Kind::Hole, Severity::Error, "?why"));
        assert_eq!((hole.place.start().line, hole.place.start().column), (5, 28));
        let goal = hole.goal.as_ref().unwrap();
        assert_eq!((&*goal.hypotheses[0].name, &*goal.target), ("n", "n = n"));
        assert!(render::json(&events[0]).unwrap().contains(r#""kind":"hole""#));
        assert_eq!(session.verdict(), Verdict::Failed);
    });
}

#[test]
fn a_session_reaches_only_the_files_that_it_is_given() {
    with_room(|folder, options| {
        let mut session = Session::new(folder, options);
        for input in [":load Cargo.toml", ":save saved.calf"] {
            assert_eq!(problems(&session.input(input))[0].kind, Kind::Io, "{input}");
        }
        assert!(!Path::new("saved.calf").exists());
    });
}

#[test]
fn an_interrupt_stops_one_session_and_no_other() {
    with_room(|folder, options| {
        let interrupt = options.interrupt.clone();
        let mut other = Session::new(folder.clone(), Options::default());
        let mut session = Session::new(folder, options);
        let events = Rc::new(RefCell::new(Vec::new()));
        let heard = events.clone();
        session.listen(move |event| {
            interrupt.set();
            heard.borrow_mut().push(event);
        });
        session.input(":eval 1\n:eval 2");
        assert!(session.was_interrupted() && events.borrow().len() == 1 && session.verdict() == Verdict::Failed);
        assert_eq!(value(other.input("1 + 1")), "2");
    });
}

#[test]
fn a_reload_sees_what_an_import_imports_or_loads() {
    with_room(|folder, options| {
        folder.put("top.calf", "import middle\n:load side.calf");
        folder.put("middle.calf", "import base");
        let mut session = Session::new(folder.clone(), options);
        for (base, side, input) in [(1, 10, "import top"), (2, 10, ":reload"), (2, 20, ":reload")] {
            folder.put("base.calf", &format!("def base := {base}"));
            folder.put("side.calf", &format!("def side := {side}"));
            session.input(input);
            assert_eq!(value(session.input("base + side")), (base + side).to_string());
        }
    });
}

#[test]
fn memory_is_flat_over_a_thousand_reloads() {
    with_room(|folder, options| {
        folder.put("main.calf", &format!("import stamp\n{MIXTURE}"));
        folder.put("stamp.calf", "");
        let mut session = Session::new(folder.clone(), options);
        answer(session.input(":load main.calf"));
        session.input("def typed := copy leaf");
        assert_flat(1000, |round| {
            folder.put("stamp.calf", &format!("def stamp := {round}"));
            answer(session.input(":reload"));
            assert_eq!(value(session.input("stamp")), round.to_string());
        });
        session.input(":undo");
        assert_eq!(value(session.input("stamp")), "998");
    });
}

#[test]
fn failures_resets_and_whole_sessions_leave_nothing_behind() {
    with_room(|folder, options| {
        folder.put("main.calf", MIXTURE);
        let mut session = Session::new(folder.clone(), options.clone());
        assert_flat(100, |_| {
            let input = ":load main.calf\ndef loop (t : Tree) : Nat := loop t\ndef open := (?a : Tree)\n:reset";
            assert_eq!(problems(&session.input(input)).len(), 2);
            Session::new(folder.clone(), options.clone()).check_file(Path::new("main.calf"));
        });
    });
}
