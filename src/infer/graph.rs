//! Strongly connected components, for recursive types and recursive functions.

/// Tarjan's algorithm. A component comes after every other one that it reaches.
pub fn components(successors: &[Vec<usize>]) -> Vec<Vec<usize>> {
    const UNSEEN: usize = 0;
    const DONE: usize = usize::MAX;
    // For a node on the stack, the lowest stack height that it is known to reach.
    let mut lowest = vec![UNSEEN; successors.len()];
    let (mut stack, mut found) = (Vec::new(), Vec::new());
    for start in 0..successors.len() {
        let mut trail = Vec::new();
        let mut next = Some(start).filter(|node| lowest[*node] == UNSEEN);
        loop {
            if let Some(node) = next.take() {
                stack.push(node);
                lowest[node] = stack.len();
                trail.push((node, stack.len(), 0));
            }
            let Some((node, height, edge)) = trail.last_mut() else { break };
            match successors[*node].get(*edge) {
                Some(&target) if lowest[target] == UNSEEN => next = Some(target),
                Some(&target) => {
                    lowest[*node] = lowest[*node].min(lowest[target]);
                    *edge += 1;
                }
                None => {
                    if lowest[*node] == *height {
                        let component = stack.split_off(*height - 1);
                        component.iter().for_each(|member| lowest[*member] = DONE);
                        found.push(component);
                    }
                    trail.pop();
                }
            }
        }
    }
    found
}

#[test]
fn components_come_after_what_they_reach() {
    let successors = [vec![1], vec![2, 3], vec![1], vec![3], vec![0]];
    assert_eq!(components(&successors), [vec![3], vec![1, 2], vec![0], vec![4]]);
}
