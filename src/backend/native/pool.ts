// The threads that run the parts of a kernel. One pool serves the process, and only its main thread hands out work.

/**
 * A thread reads the job only once it has taken a part, so one that wakes late works on the kernel that is then
 * running. Kernels follow one another within microseconds, so a thread spins a while before it sleeps.
 */
export const POOL_SOURCE = `
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
typedef long long I;
typedef void Part(char *, const void *, I);
static struct { Part *part; char *memory; const void *args; } job;
static _Atomic I left, unfinished, sleeping, allowed;
static I started;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t wake = PTHREAD_COND_INITIALIZER;

static int take(void) {
  I count = left;
  while (count > 0 && !atomic_compare_exchange_weak(&left, &count, count - 1)) {}
  if (count <= 0) return 0;
  job.part(job.memory, job.args, count - 1);
  unfinished--;
  return 1;
}

static void *help(void *number) {
  for (;;) {
    for (int idle = 0; idle < 300 && (I)(long)number < allowed; idle++) {
      if (take()) idle = 0;
      else sched_yield();
    }
    pthread_mutex_lock(&lock);
    sleeping++;
    while (left <= 0 || (I)(long)number >= allowed) pthread_cond_wait(&wake, &lock);
    sleeping--;
    pthread_mutex_unlock(&lock);
  }
  return 0;
}

void spread(Part *part, char *memory, const void *args, I parts, I threads) {
  if (threads <= 1) {
    for (I i = 0; i < parts; i++) part(memory, args, i);
    return;
  }
  pthread_t thread;
  while (started < threads - 1 && pthread_create(&thread, 0, help, (void *)(long)started) == 0) started++;
  job.part = part, job.memory = memory, job.args = args;
  allowed = threads - 1;
  unfinished = parts;
  left = parts;
  if (sleeping > 0) {
    pthread_mutex_lock(&lock);
    pthread_cond_broadcast(&wake);
    pthread_mutex_unlock(&lock);
  }
  while (take()) {}
  while (unfinished > 0) sched_yield();
}

void *spreader(void) { return (void *)spread; }
`;
