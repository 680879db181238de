// Go's threads do not survive a fork, and a child that called Go would hang. So the
// child is marked, and Python reads the mark before each call. This is C's hook and
// not Python's, because some servers fork without telling the interpreter.

#include <pthread.h>
#include <stddef.h>

int thresh_forked;

static void mark_child(void) { thresh_forked = 1; }

__attribute__((constructor)) static void watch_forks(void) {
	pthread_atfork(NULL, NULL, mark_child);
}
