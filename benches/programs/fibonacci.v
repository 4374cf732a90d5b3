(* The 36th Fibonacci number, by two recursive calls. *)

Require Import Uint63 List. Import ListNotations. Open Scope uint63_scope.
Fixpoint fib (n : nat) := match n with O => 0 | S m => match m with O => 1 | S k => fib m + fib k end end.
Definition result := fib 36.
Definition same := eq_refl 14930352 <: result = 14930352.
