//! The memory that this process may still take, as Linux tells it.
//!
//! Under a cgroup's limit, as in a Slurm job or a container, an allocation succeeds and the process is killed later.

use std::fs::read_to_string;
use std::path::Path;

/// Free bytes, and whose limit leaves so few.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Room {
    pub bytes: f64,
    pub limit: &'static str,
}

/// For each version of cgroups: its folder, the file of the limit, and the key of the use that cannot be given back.
const CGROUPS: [(&str, &str, &str); 2] = [
    ("sys/fs/cgroup", "memory.max", "anon"),
    ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"),
];

/// The tightest limit; `None` where none is known.
pub fn room() -> Option<Room> {
    room_under(Path::new("/"))
}

fn room_under(root: &Path) -> Option<Room> {
    let read = |name: &str| read_to_string(root.join(name)).unwrap_or_default();
    let kilobytes = |text: &str, key: &str| Some(1024.0 * field(text, key)?);
    let (limits, status, machine) = (
        read("proc/self/limits"),
        read("proc/self/status"),
        read("proc/meminfo"),
    );
    let under_ulimit =
        |limit: &str, used: &str| Some(field(&limits, limit)? - kilobytes(&status, used)?);
    let swap = kilobytes(&machine, "SwapFree:").unwrap_or(0.0);
    let rooms = [
        (
            under_ulimit("Max address space", "VmSize:"),
            "under `ulimit -v`",
        ),
        (
            under_ulimit("Max data size", "VmData:"),
            "under `ulimit -d`",
        ),
        (
            under_cgroups(root, &read("proc/self/cgroup")),
            "in this job's cgroup",
        ),
        (
            kilobytes(&machine, "MemAvailable:").map(|free| free + swap),
            "on this machine",
        ),
    ];
    let known = rooms.into_iter().filter_map(|(bytes, limit)| {
        Some(Room {
            bytes: bytes?.max(0.0),
            limit,
        })
    });
    known.min_by(|a, b| a.bytes.total_cmp(&b.bytes))
}

/// The least room in the process's own cgroup and in those above it.
fn under_cgroups(root: &Path, membership: &str) -> Option<f64> {
    let mut rooms = Vec::new();
    for line in membership.lines() {
        let mut parts = line.splitn(3, ':').skip(1);
        let (folder, limit, used) = match parts.next()? {
            "" => CGROUPS[0],
            controllers if controllers.split(',').any(|name| name == "memory") => CGROUPS[1],
            _ => continue,
        };
        for group in Path::new(parts.next()?.trim_start_matches('/')).ancestors() {
            let read = |name: &str| {
                read_to_string(root.join(folder).join(group).join(name)).unwrap_or_default()
            };
            let held = field(&read("memory.stat"), &format!("{used} ")).unwrap_or(0.0);
            rooms.extend(field(&read(limit), "").map(|limit| limit - held));
        }
    }
    rooms.into_iter().reduce(f64::min)
}

/// The number after `key` at the start of a line. `unlimited` and `max` are none.
fn field(text: &str, key: &str) -> Option<f64> {
    text.lines()
        .find_map(|line| line.strip_prefix(key))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn room_among(files: &[(&str, &str)]) -> Option<(f64, &'static str)> {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        room_under(root.path()).map(|room| (room.bytes, room.limit))
    }

    #[test]
    fn the_tightest_limit_applies() {
        let machine = (
            "proc/meminfo",
            "MemTotal: 9 kB\nMemAvailable: 8 kB\nSwapFree: 1 kB\n",
        );
        assert_eq!(room_among(&[]), None);
        assert_eq!(room_among(&[machine]), Some((9216.0, "on this machine")));
        let ulimit = [
            machine,
            (
                "proc/self/limits",
                "Max data size  unlimited  unlimited\nMax address space  5000  6000  bytes\n",
            ),
            ("proc/self/status", "VmSize:\t 2 kB\nVmData:\t 1 kB\n"),
        ];
        assert_eq!(room_among(&ulimit), Some((2952.0, "under `ulimit -v`")));
        let second_version = [
            machine,
            ("proc/self/cgroup", "0::/job/step\n"),
            ("sys/fs/cgroup/job/step/memory.max", "max\n"),
            ("sys/fs/cgroup/job/memory.max", "4000\n"),
            (
                "sys/fs/cgroup/job/memory.stat",
                "anon_thp 7\nanon 1000\nfile 2500\n",
            ),
        ];
        assert_eq!(
            room_among(&second_version),
            Some((3000.0, "in this job's cgroup"))
        );
        let first_version = [
            machine,
            ("proc/self/cgroup", "5:cpu:/other\n4:memory:/job\n"),
            ("sys/fs/cgroup/memory/job/memory.limit_in_bytes", "700\n"),
            ("sys/fs/cgroup/memory/job/memory.stat", "total_rss 200\n"),
        ];
        assert_eq!(
            room_among(&first_version),
            Some((500.0, "in this job's cgroup"))
        );
    }
}
