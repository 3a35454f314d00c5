/* One loop's dealings with the vault: the embedded store's loads, swaps and scans. */
#pragma once

#include "store/embedded/db_thread.h"

struct teller {
	struct vault *vault; /* NULL without a state_dir */
	struct loop *loop;
	struct list orders;
	size_t order_count;
	size_t order_bytes;
};

void teller_open(struct teller *teller, struct vault *vault, struct loop *loop);
/* Orders under way fail. The loop runs on until the vault is done with them. */
void teller_close(struct teller *teller);

void teller_load(struct teller *teller, struct slice key, store_done_fn *done, void *caller);
void teller_swap(struct teller *teller, const struct store_change *change, store_done_fn *done,
		 void *caller);
void teller_scan(struct teller *teller, struct slice cursor, store_page_fn *done, void *caller);
