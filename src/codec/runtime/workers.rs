//! The threads that work for one decoder, beside its caller.
//!
//! A worker starts when there is work that no other is free for, and ends when it has had none for a
//! while. The decoder's caller starts it, so it has the caller's priority and belongs to the caller's
//! process, also after a `fork`. Workers only compute: none waits for the application or a pipeline.
//!
//! There are two kinds of work. A *job* owns all that it needs, and nobody waits for it here. A *loan*
//! is a function that borrows from the thread that lends it. The lender calls it too, so a loan gets
//! done whether or not any helper comes in time.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::sync::{AtomicUsize, Condvar, Mutex, MutexGuard, lock, sleep, spin, start_thread};

/// A thread that waits for another's work spins for at most this long.
const LONGEST_WAIT: Duration = Duration::from_millis(2);

/// A free worker spins for at most this long. After a longer gap, waking it adds little.
const LONGEST_SPIN: Duration = Duration::from_micros(500);

/// A worker may spin for this many times as long as it has worked, which bounds the waste.
const SPIN_PER_WORK: u32 = 2;

/// A worker that wakes too late for the loan that it was woken for spins this long for the next.
const FIRST_SPIN: Duration = Duration::from_micros(100);

/// A worker that has slept this long ends, so that a paused player keeps no threads.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);

type Job = Box<dyn FnOnce() + Send>;

/// Loans are numbered from 1, in the order in which they are made.
pub(super) type LoanNumber = u64;

struct Loan {
    number: LoanNumber,
    help: Arc<dyn Fn(LoanNumber) + Send + Sync>,
    /// How many more threads could be of use.
    wanted: usize,
    /// How many threads are in `help` now, the lender aside.
    helping: usize,
}

#[derive(Default)]
struct State {
    jobs: VecDeque<Job>,
    loans: Vec<Loan>,
    loans_made: u64,
    /// How many workers there are. Each is at work, free or asleep.
    started: usize,
    /// Workers that will look for work without being told: they spin, or are on their way.
    free: usize,
    asleep: usize,
    /// Workers that have been told to wake, and have yet to notice. They count as free.
    wake_ups: usize,
    /// Threads that sleep in `help_until`.
    waiting: usize,
    /// How long the workers have worked since that was last asked for.
    worked: Duration,
    /// Likewise, how long other threads have had the cores of those that spin.
    preempted: Duration,
    /// No work is expected soon, so a free worker sleeps at once.
    is_resting: bool,
    is_dismissed: bool,
}

impl State {
    fn loan(&mut self, number: LoanNumber) -> &mut Loan {
        self.loans.iter_mut().find(|loan| loan.number == number).expect("a loan stays until its helpers have left")
    }

    /// The oldest loan that wants help, of those that were made after loan `number`.
    fn open_loan_after(&self, number: LoanNumber) -> Option<LoanNumber> {
        self.loans.iter().find(|loan| loan.number > number && loan.wanted > 0).map(|loan| loan.number)
    }
}

pub(super) struct Workers {
    most: usize,
    state: Mutex<State>,
    /// Counts the changes that a thread may be waiting for. It changes only while the state is locked,
    /// and spinning threads watch it without the lock.
    news: AtomicUsize,
    /// What workers with nothing to do sleep on.
    wake_up: Condvar,
    /// What threads in `help_until` sleep on.
    announcement: Condvar,
}

type Guard<'a> = MutexGuard<'a, State>;

impl Workers {
    /// Starts no thread yet, and never more than `most` at once.
    pub(super) fn new(most: usize) -> Arc<Self> {
        Arc::new(Self {
            most,
            state: Mutex::new(State::default()),
            news: AtomicUsize::new(0),
            wake_up: Condvar::new(),
            announcement: Condvar::new(),
        })
    }

    pub(super) fn most(&self) -> usize {
        self.most
    }

    /// Has a worker run `job`, which must not panic. Gives false, and drops the job, where there is no
    /// worker and the system starts none.
    pub(super) fn spawn(self: &Arc<Self>, job: impl FnOnce() + Send + 'static) -> bool {
        let mut state = lock(&self.state);
        state.jobs.push_back(Box::new(job));
        self.find_workers(&mut state);
        if state.started == 0 {
            state.jobs.clear();
        }
        state.started > 0
    }

    /// Runs `own` on this thread, and meanwhile lets up to `wanted` other threads run `help`. It returns
    /// when `own` has, and all those that have begun `help`. Once any call of `help` has returned, no
    /// more are begun. A panic in either function is passed on to the caller.
    pub(super) fn lend(
        self: &Arc<Self>,
        wanted: usize,
        help: impl Fn(LoanNumber) + Sync,
        own: impl FnOnce(LoanNumber),
    ) {
        let panic = std::sync::Mutex::new(None);
        let keep_panic = |outcome: std::thread::Result<()>| {
            if let (Err(payload), Ok(mut kept)) = (outcome, panic.lock()) {
                *kept = Some(payload);
            }
        };
        let help = |number| keep_panic(catch_unwind(AssertUnwindSafe(|| help(number))));
        // The scope makes the borrowing safe: it does not end while anyone still has the function.
        scope_lock::lock_scope(|scope| {
            let mut state = lock(&self.state);
            state.loans_made += 1;
            let number = state.loans_made;
            state.loans.push(Loan { number, help: Arc::new(scope.fn_(&help)), wanted, helping: 0 });
            self.find_workers(&mut state);
            drop(state);

            keep_panic(catch_unwind(AssertUnwindSafe(|| own(number))));

            let mut state = lock(&self.state);
            state.loan(number).wanted = 0;
            state = self.help_after(number, state, |state| state.loan(number).helping == 0);
            state.loans.retain(|loan| loan.number != number);
        });
        if let Ok(Some(payload)) = panic.into_inner() {
            resume_unwind(payload);
        }
    }

    /// Helps with loans until `is_done`. Whoever makes that true must then [`announce`](Self::announce) it.
    pub(super) fn help_until(&self, is_done: impl Fn() -> bool) {
        self.help_within(0, is_done);
    }

    /// Like [`help_until`](Self::help_until), for a thread that is in the middle of `loan`.
    pub(super) fn help_within(&self, loan: LoanNumber, is_done: impl Fn() -> bool) {
        drop(self.help_after(loan, lock(&self.state), |_| is_done()));
    }

    /// Has the threads in [`help_until`](Self::help_until) look again.
    pub(super) fn announce(&self) {
        self.tell_waiters(&lock(&self.state));
    }

    /// How long the workers have worked since the last call.
    pub(super) fn take_worked_time(&self) -> Duration {
        std::mem::take(&mut lock(&self.state).worked)
    }

    /// How long other threads have had the cores of those that spin, since the last call.
    pub(super) fn take_preempted_time(&self) -> Duration {
        std::mem::take(&mut lock(&self.state).preempted)
    }

    /// Sets whether free workers spin for a while before they sleep. At first they do.
    pub(super) fn set_spinning(&self, may_spin: bool) {
        let mut state = lock(&self.state);
        state.is_resting = !may_spin;
        self.tell_waiters(&state);
    }

    /// Has the workers end as soon as no job is left.
    pub(super) fn dismiss(&self) {
        let mut state = lock(&self.state);
        state.is_dismissed = true;
        self.tell_waiters(&state);
        if state.asleep > 0 {
            self.wake_up.notify_all();
        }
    }

    fn tell_waiters(&self, state: &State) {
        self.news.fetch_add(1, Relaxed);
        if state.waiting > 0 {
            self.announcement.notify_all();
        }
    }

    /// Wakes or starts workers until as many are free as there is work for. A thread that the system
    /// refuses only costs speed.
    fn find_workers(self: &Arc<Self>, state: &mut State) {
        self.tell_waiters(state);
        let needed = state.jobs.len() + state.loans.iter().map(|loan| loan.wanted).sum::<usize>();
        while state.free < needed {
            if state.asleep > 0 {
                state.asleep -= 1;
                state.wake_ups += 1;
                self.wake_up.notify_one();
            } else if state.started < self.most && self.start_worker() {
                state.started += 1;
            } else {
                break;
            }
            state.free += 1;
        }
    }

    fn start_worker(self: &Arc<Self>) -> bool {
        let workers = Arc::clone(self);
        start_thread(move || workers.live())
    }

    /// The life of a worker.
    fn live(&self) {
        let mut state = lock(&self.state);
        let mut spin_budget = FIRST_SPIN;
        loop {
            let (has_worked, has_news, is_woken);
            let start = Instant::now();
            (state, has_worked) = self.work(state);
            if has_worked {
                let worked = start.elapsed();
                state.worked += worked;
                spin_budget = LONGEST_SPIN.min(spin_budget + worked * SPIN_PER_WORK);
                continue;
            }
            if state.is_dismissed {
                state.free -= 1;
                state.started -= 1;
                return;
            }
            if state.is_resting {
                spin_budget = Duration::ZERO;
            }
            (state, has_news) = self.spin_for_news(state, spin_budget);
            spin_budget = spin_budget.saturating_sub(start.elapsed());
            if !has_news {
                (state, is_woken) = self.sleep_until_needed(state);
                if !is_woken {
                    state.started -= 1;
                    return;
                }
                spin_budget = FIRST_SPIN;
            }
        }
    }

    /// Does one piece of work as a free worker, and gives whether there was any. A job comes before a
    /// loan, since it is a whole task that no thread has yet.
    fn work<'a>(&'a self, mut state: Guard<'a>) -> (Guard<'a>, bool) {
        if let Some(job) = state.jobs.pop_front() {
            state.free -= 1;
            drop(state);
            job();
            state = lock(&self.state);
        } else if let Some(number) = state.open_loan_after(0) {
            state.free -= 1;
            state = self.help_with(number, state);
        } else {
            return (state, false);
        }
        state.free += 1;
        (state, true)
    }

    /// Gives false if the worker is no longer needed.
    fn sleep_until_needed<'a>(&'a self, mut state: Guard<'a>) -> (Guard<'a>, bool) {
        state.free -= 1;
        state.asleep += 1;
        state = sleep(&self.wake_up, state, Some(LONGEST_SLEEP), |state| state.wake_ups > 0 || state.is_dismissed);
        let is_woken = state.wake_ups > 0;
        if is_woken {
            state.wake_ups -= 1;
        } else {
            state.asleep -= 1;
        }
        (state, is_woken)
    }

    fn spin_for_news<'a>(&'a self, state: Guard<'a>, limit: Duration) -> (Guard<'a>, bool) {
        let seen = self.news.load(Relaxed);
        let has_news = || self.news.load(Relaxed) != seen;
        drop(state);
        let preempted = spin(limit, has_news);
        let mut state = lock(&self.state);
        state.preempted += preempted;
        (state, has_news())
    }

    fn help_with<'a>(&'a self, number: LoanNumber, mut state: Guard<'a>) -> Guard<'a> {
        let loan = state.loan(number);
        loan.wanted -= 1;
        loan.helping += 1;
        let help = Arc::clone(&loan.help);
        drop(state);
        help(number);
        drop(help);
        let mut state = lock(&self.state);
        let loan = state.loan(number);
        loan.wanted = 0;
        loan.helping -= 1;
        self.tell_waiters(&state);
        state
    }

    /// Waits until `is_done`, and meanwhile helps with the loans made after loan `number`. An older
    /// loan may be one that this thread is in the middle of, and its other parts may wait for that one.
    fn help_after<'a>(
        &'a self,
        number: LoanNumber,
        mut state: Guard<'a>,
        is_done: impl Fn(&mut State) -> bool,
    ) -> Guard<'a> {
        while !is_done(&mut state) {
            if let Some(newer) = state.open_loan_after(number) {
                state = self.help_with(newer, state);
                continue;
            }
            let has_news;
            let seen = self.news.load(Relaxed);
            (state, has_news) = self.spin_for_news(state, LONGEST_WAIT);
            if !has_news {
                state.waiting += 1;
                state = sleep(&self.announcement, state, None, |_| self.news.load(Relaxed) != seen);
                state.waiting -= 1;
            }
        }
        state
    }
}
