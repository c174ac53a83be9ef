//! What this process takes from the operating system.

/// The memory that is resident.
pub fn kilobytes() -> usize {
    memory_stats::memory_stats().unwrap().physical_mem / 1024
}

#[cfg(not(windows))]
pub fn threads() -> usize {
    num_threads::num_threads().unwrap().get()
}

#[cfg(windows)]
pub fn threads() -> usize {
    use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
    use windows_sys::Win32::Foundation::INVALID_HANDLE_VALUE;
    use windows_sys::Win32::System::Diagnostics::ToolHelp::*;

    // SAFETY: the call takes no pointers, and a valid handle from it is ours to close.
    let snapshot = unsafe {
        let handle = CreateToolhelp32Snapshot(TH32CS_SNAPPROCESS, 0);
        assert_ne!(handle, INVALID_HANDLE_VALUE);
        OwnedHandle::from_raw_handle(handle)
    };
    let mut entry = PROCESSENTRY32W { dwSize: size_of::<PROCESSENTRY32W>() as u32, ..Default::default() };
    // SAFETY: the snapshot is open, and the entry states its own size.
    let mut found = unsafe { Process32FirstW(snapshot.as_raw_handle(), &mut entry) };
    while found != 0 && entry.th32ProcessID != std::process::id() {
        // SAFETY: as above.
        found = unsafe { Process32NextW(snapshot.as_raw_handle(), &mut entry) };
    }
    assert_ne!(found, 0, "this process is not in the list");
    entry.cntThreads as usize
}
