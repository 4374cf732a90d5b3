//! The names of namespaces and sections.

use std::fs;

use serde_json::json;

use super::{Client, Editor, assert_holds, range_of};

const SHAPES: &str = "\
namespace Geo.Plane
data Shape : Type where | dot : Shape | ring : Nat -> Shape
record Box : Type where | wide : Nat
def walk : List Nat -> F Unit | [] => ret () | _ :: l => charge 1; walk l
section Sizes
variable (unit : Nat)
def size : Shape -> Nat | Plane.dot => unit | Geo.Plane.Shape.ring r => r
end Sizes
end Geo.Plane
def Geo.origin := Geo.Plane.dot
namespace Geo
open Plane
def area (b : Plane.Box) := Plane.Box.wide b + size 1 origin
end Geo
open Geo.Plane.Shape
:infer Geo.Plane.walk
:eval Geo.Plane.walk.cost [1]
:print Geo.area
";

#[test]
fn they_have_hovers_definitions_and_references() {
    let mut editor = Editor::new(SHAPES);
    assert_eq!(editor.kinds(), [""; 0]);
    assert_holds(&editor.hover("open ^Plane"), &["namespace Geo.Plane", "`Box`, `Shape`", "`size`, `walk`"]);
    assert_holds(&editor.hover(":= ^Geo"), &["namespace Geo\n", "`Plane`, `area`, `origin`"]);
    assert_holds(&editor.hover(":= Geo.Plane.^dot"), &["dot : "]);
    assert_holds(&editor.hover("end ^Sizes"), &["section Sizes"]);
    for (word, defined) in [("(b : ^Plane", "Plane"), ("end ^Geo\n", "Geo"), ("end ^Sizes", "Sizes")] {
        assert_eq!(editor.ask("definition", word)["range"], range_of(SHAPES, defined));
    }
    for word in ["Geo", "Plane", "Sizes"] {
        assert_eq!(editor.ask("references", word).as_array().unwrap().len(), SHAPES.matches(word).count(), "{word}");
    }
}

#[test]
fn they_can_be_renamed() {
    let mut editor = Editor::new(SHAPES);
    for (word, name) in [("Plane", "Geo"), ("Geo", "List"), ("Plane", "Box"), ("Geo", "end"), ("Sizes", "a b")] {
        assert!(editor.rename(word, name)["error"].is_object(), "{word} to {name}");
    }
    for (word, name) in [("Plane", "Flat"), ("Geo", "World"), ("Sizes", "Scale"), ("Shape", "Form")] {
        assert_eq!(editor.ask("prepareRename", word), range_of(&editor.text, word));
        let (expected, edit) = (editor.text.replace(word, name), editor.rename(word, name));
        editor.apply(edit.get("result").unwrap_or_else(|| panic!("{word}: {edit}")));
        assert_eq!((&editor.text, editor.kinds()), (&expected, Vec::new()));
    }
}

#[test]
fn a_namespace_is_renamed_in_the_files_that_share_it_and_in_no_other() {
    let client = Client::start(json!({}));
    let base = "namespace Kit\ndef one := 1\nend Kit\n";
    for (name, text) in
        [("base.calf", base), ("stranger.calf", base), ("user.calf", "import base\nopen Kit\n:eval one")]
    {
        fs::write(client.folder.path().join(name), text).unwrap();
    }
    let mut editor = Editor::with(client, "import base\nnamespace Kit\ndef two := one + base.Kit.one\nend Kit");
    assert_eq!(editor.ask("definition", "Kit")["uri"], editor.client.uri("base.calf"));
    let changes = editor.rename("Kit", "Set")["result"]["changes"].clone();
    let count = |name| changes[editor.client.uri(name)].as_array().map_or(0, Vec::len);
    assert_eq!(["main.calf", "base.calf", "user.calf", "stranger.calf"].map(count), [3, 2, 1, 0]);
}

#[test]
fn a_type_and_a_namespace_of_one_name_are_told_apart() {
    let text = "data Hue : Type where | red : Hue\nnamespace Hue\ndef mix := 1\nend Hue\n:eval (Hue.red, Hue.mix)\n\
                section A\nend A\nsection A\nend A\n";
    let mut editor = Editor::new(text);
    assert_eq!(editor.ask("references", "end ^Hue").as_array().unwrap().len(), 3);
    assert_eq!(editor.ask("references", "end ^A").as_array().unwrap().len(), 2);
}
