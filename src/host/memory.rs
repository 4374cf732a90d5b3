//! How much memory the system allows, threads with room for deep recursion, and giving memory back.

use std::path::Path;

use crate::allocator::cap_on_reservations;

/// Deep recursion in the user's programs is recursion here. Only the pages that are touched cost memory.
const STACK_BYTES: usize = 1 << 31;
const LEAST_STACK_BYTES: usize = 8 << 20;
/// A failed allocation cannot be survived. So the stack gets one of this many shares of what the system allows, the
/// memory limit another, and the last is for what the heap overshoots by before that is noticed.
const SHARES: usize = 3;
/// For the program's own code and its other threads.
const PROGRAM_BYTES: usize = 32 << 20;

/// What one process may use before the system would refuse it or kill it.
#[derive(Clone, Copy)]
pub struct Allowance {
    /// For the stack of a thread that checks.
    pub stack_bytes: usize,
    /// For the heap and the touched part of the stack together.
    pub memory_bytes: usize,
    /// Whether even untouched pages count, so that there is no room for a second large stack.
    pub caps_reservations: bool,
}

impl Allowance {
    pub fn of_this_process() -> Allowance {
        let read = |path: &Path| std::fs::read_to_string(path).ok();
        let (reservable, resident) = (cap_on_reservations(), container_limit(&read));
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        if reservable.is_some() {
            reserve_little();
        }
        let share_of =
            |cap: Option<usize>| cap.map_or(usize::MAX, |cap| cap.saturating_sub(PROGRAM_BYTES).max(cap / 4) / SHARES);
        let share = share_of(reservable);
        Allowance {
            stack_bytes: STACK_BYTES.min(share).max(LEAST_STACK_BYTES),
            memory_bytes: share_of(resident).min(share),
            caps_reservations: reservable.is_some(),
        }
    }
}

/// The C library would reserve 64 MiB for each thread that calls it, and keep large blocks that were freed.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn reserve_little() {
    // SAFETY: they only set options.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
    }
}

/// The lowest limit of this process's control group and of those above it, in either version of the interface.
fn container_limit(read: &dyn Fn(&Path) -> Option<String>) -> Option<usize> {
    let limit = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, file) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("/sys/fs/cgroup/memory", "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let of_group = |group: &Path| read(&Path::new(root).join(group).join(file))?.trim().parse::<usize>().ok();
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(of_group).min()
    };
    read(Path::new("/proc/self/cgroup"))?.lines().filter_map(limit).min()
}

/// Runs `work` on a stack of this size, or the largest to be had below it, and tells it the size.
/// Gives `None` if there is no room for any.
pub fn on_large_stack<T: Send>(bytes: usize, work: impl Fn(usize) -> T + Sync) -> Option<std::thread::Result<T>> {
    let sizes = std::iter::successors(Some(bytes), |bytes| Some(bytes / 2));
    sizes.take_while(|&bytes| bytes >= LEAST_STACK_BYTES).find_map(|bytes| {
        let work = &work;
        std::thread::scope(|scope| {
            let worker = std::thread::Builder::new().stack_size(bytes).spawn_scoped(scope, move || {
                release_stack_as_heap_grows();
                work(bytes)
            });
            worker.ok().map(|worker| worker.join())
        })
    })
}

/// The limit counts the stack as deep as it is now, so what an earlier recursion touched must make way for the heap.
pub fn release_stack_as_heap_grows() {
    #[cfg(target_os = "linux")]
    crate::allocator::ON_GROWTH.set(release_stack);
}

/// Rust and C++ both abort when the system refuses them memory. This makes that an error, with the status of a limit.
pub fn explain_refusals() {
    #[cfg(unix)]
    {
        extern "C" fn on_abort(_: libc::c_int) {
            const MESSAGE: &str = "error[limit]: the system allows no more memory, so nothing further is checked\n";
            if std::io::Error::last_os_error().raw_os_error() == Some(libc::ENOMEM) {
                // SAFETY: both calls may be made from a signal handler.
                unsafe {
                    libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
                    libc::_exit(1);
                }
            }
        }
        // SAFETY: the handler is safe at any point, and if it returns, `abort` goes on to end the process.
        unsafe { libc::signal(libc::SIGABRT, on_abort as extern "C" fn(libc::c_int) as libc::sighandler_t) };
    }
}

/// Returns to the system what a large computation on this thread has finished with.
pub fn release() {
    #[cfg(target_os = "linux")]
    release_stack();
    crate::allocator::release_after_peak();
}

#[cfg(target_os = "linux")]
fn release_stack() {
    /// Ordinary work stays within this depth, and would only have to fault its pages in again.
    const KEPT_BYTES: usize = 4 << 20;
    /// A multiple of every page size.
    const ALIGNMENT: usize = 1 << 16;
    let mut attributes = std::mem::MaybeUninit::<libc::pthread_attr_t>::uninit();
    let (mut lowest, mut size) = (std::ptr::null_mut(), 0);
    // SAFETY: the attributes are read only once they are filled in. The pages that are given up lie in this thread's
    // stack, far below its frames, so nothing refers to them, and they come back as zeros when next touched.
    unsafe {
        if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) != 0 {
            return;
        }
        libc::pthread_attr_getstack(attributes.as_ptr(), &mut lowest, &mut size);
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
        let unused = attributes.as_ptr().addr().wrapping_sub(lowest.addr());
        if (KEPT_BYTES..size).contains(&unused) {
            libc::madvise(lowest, (unused - KEPT_BYTES) / ALIGNMENT * ALIGNMENT, libc::MADV_DONTNEED);
        }
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    fn limit_among(files: &[(&str, &str)]) -> Option<usize> {
        container_limit(&|path| {
            files.iter().find(|(name, _)| Path::new(name) == path).map(|(_, text)| text.to_string())
        })
    }

    #[test]
    fn the_lowest_limit_of_a_group_and_its_ancestors_counts() {
        let unified = [
            ("/proc/self/cgroup", "0::/jobs/one\n"),
            ("/sys/fs/cgroup/jobs/one/memory.max", "max\n"),
            ("/sys/fs/cgroup/jobs/memory.max", "300\n"),
            ("/sys/fs/cgroup/memory.max", "500\n"),
        ];
        assert_eq!((limit_among(&unified), limit_among(&unified[..2])), (Some(300), None));
        // A container sees its own group as the root, under the name that the host gave it.
        let legacy = [
            ("/proc/self/cgroup", "5:cpu:/docker/x\n4:memory:/docker/x\n"),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "700\n"),
        ];
        assert_eq!((limit_among(&legacy), limit_among(&[])), (Some(700), None));
    }
}
