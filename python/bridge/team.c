// The C side of team.go.

#include <stdatomic.h>

#include "_cgo_export.h"

typedef void gomp_parallel(void (*member)(void *), void *data, unsigned threads, unsigned flags);

struct team {
	uintptr_t round;
	int workers;
	atomic_int arrived;
};

static void member(void *data) {
	struct team *team = data;
	int worker = atomic_fetch_add(&team->arrived, 1);
	if (worker < team->workers) {
		thresh_work(team->round, worker);
	}
}

// All the threads are called, though only the first to arrive work: for a smaller team, OpenMP
// would end the others, and start them again for PyTorch's next operation.
void thresh_run_team(uintptr_t parallel, unsigned threads, int workers, uintptr_t round) {
	struct team team = {round, workers, 0};
	((gomp_parallel *)parallel)(member, &team, threads, 0);
}
