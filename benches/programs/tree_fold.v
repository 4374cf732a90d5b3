(* A map and a fold with closures, 60 times over a tree of 131,071 nodes. *)

Require Import Uint63 List. Import ListNotations. Open Scope uint63_scope.
Inductive tree X := leaf | node (l : tree X) (x : X) (r : tree X). Arguments leaf {X}. Arguments node {X}.
Fixpoint build (d : nat) x := match d with O => leaf | S d => node (build d (2 * x)) x (build d (2 * x + 1)) end.
Fixpoint tmap {X Y} (f : X -> Y) t := match t with leaf => leaf | node l x r => node (tmap f l) (f x) (tmap f r) end.
Fixpoint tfold {X Y} (f : Y -> X -> Y -> Y) z t := match t with leaf => z
  | node l x r => f (tfold f z l) x (tfold f z r) end.
Fixpoint rounds t (n : nat) k := match n with O => 0 | S m => let k := k - 1 in
    tfold (fun a x b => a + x + b) 0 (tmap (fun x => x + k) t) + rounds t m k end.
Definition result := rounds (build 17 1) 60 60.
Definition same := eq_refl 515624139030 <: result = 515624139030.
