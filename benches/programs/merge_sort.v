(* Merge sort of 200,000 numbers, with a costed comparison as its parameter. *)

Require Import Uint63 List. Import ListNotations. Open Scope uint63_scope.
Fixpoint noise (n : nat) k := match n with O => nil | S m => k :: noise m ((k * 1103515245 + 12345) mod 2147483648) end.
Fixpoint deal (l : list int) := match l with nil => (nil, nil) | x :: l => let (a, b) := deal l in (x :: b, a) end.
Fixpoint merge (le : int -> int -> int * bool) a := fix go b := match a, b with nil, _ => (0, b) | _, nil => (0, a)
  | x :: a', y :: b' => let (c, t) := le x y in if t then let (d, r) := merge le a' b in (c + d, x :: r)
    else let (d, r) := go b' in (c + d, y :: r) end.
Fixpoint msort le (n : nat) l := match n, l with O, _ | _, nil | _, [_] => (0, l) | S n, _ => let (a, b) := deal l in
    let (c, a) := msort le n a in let (d, b) := msort le n b in let (e, r) := merge le a b in (c + d + e, r) end.
Definition result := let (c, l) := msort (fun x y => (1, x <=? y)) 30 (noise (Nat.mul 200 1000) 1) in
    (c, fold_left (fun a _ => a + 1) l 0).
Definition same := eq_refl (3277118, 200000) <: result = (3277118, 200000).
