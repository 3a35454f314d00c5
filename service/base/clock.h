#pragma once

#include <stdint.h>

enum {
	MS_PER_SECOND = 1000,
	US_PER_MS = 1000
};

/* Milliseconds since 1970: for what is signed, stored or compared between machines. */
int64_t clock_wall_ms(void);
/* Milliseconds that never step back: for deadlines within this process. */
int64_t clock_steady_ms(void);
int64_t clock_steady_us(void);
/* The CPU time that this thread has used. */
int64_t clock_thread_cpu_us(void);
