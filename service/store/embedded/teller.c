#include "store/embedded/teller.h"

#include <stdlib.h>
#include <string.h>

#include "store/backend.h"

struct customer {
	enum errand_kind kind;
	store_done_fn *done;
	store_page_fn *turn; /* for a scan, in place of `done` */
	void *caller;
};

struct order {
	struct errand errand;
	struct teller *teller; /* NULL once the customer has been answered */
	struct list link;
	struct customer customer;
	size_t size;
	uint8_t bytes[];
};

static void fail(struct customer customer, const struct fault *why)
{
	if (customer.kind == ERRAND_SCAN)
		page_fail(customer.turn, customer.caller, why);
	else
		report_failure(customer.done, customer.caller, why);
}

static void pass_on_record(void *order, const struct store_page *page)
{
	struct customer customer = ((struct order *)order)->customer;

	if (page->why != NULL)
		fail(customer, page->why);
	else if (page->count == 0)
		customer.done(customer.caller, &(struct store_result){ STORE_MISSING });
	else
		customer.done(customer.caller,
			      &(struct store_result){ STORE_OK, page->records[0].value });
}

static void dismiss(struct order *order)
{
	list_remove(&order->link);
	order->teller->order_count--;
	order->teller->order_bytes -= order->size;
	order->teller = NULL;
}

static void answer(struct order *order)
{
	const struct errand *errand = &order->errand;
	struct customer customer = order->customer;

	dismiss(order);
	if (!errand->succeeded)
		fail(customer, &errand->why);
	else if (errand->kind == ERRAND_SWAP)
		customer.done(customer.caller, &(struct store_result){ STORE_OK });
	else if (errand->kind == ERRAND_LOAD)
		page_deliver(&errand->found, pass_on_record, order);
	else
		page_deliver(&errand->found, customer.turn, customer.caller);
}

static void on_errand_done(struct task *task)
{
	struct order *order = CONTAINER_OF(task, struct order, errand.task);

	if (order->teller != NULL)
		answer(order);
	loop_release(order->errand.loop);
	page_free(&order->errand.found);
	explicit_bzero(order->bytes, order->size);
	free(order);
}

static void move_into(uint8_t **room, struct slice *bytes)
{
	if (bytes->len > 0)
		memcpy(*room, bytes->ptr, bytes->len);
	bytes->ptr = *room;
	*room += bytes->len;
}

static bool try_place(struct teller *teller, struct store_change change, struct customer customer,
		      struct fault *why)
{
	size_t size = change.key.len + change.expected.len + change.value.len;

	if (teller->vault == NULL)
		return refuse(why, FAULT_BAD_SETTING,
			      "there is nowhere to keep lasting data: "
			      "set [server] state_dir, or [store] url");
	if (teller->order_count >= MAX_PENDING || teller->order_bytes >= MAX_PENDING_BYTES)
		return refuse(why, FAULT_OVERLOADED, "too much is waiting for the disk");

	struct order *order = malloc(sizeof(*order) + size);
	if (order == NULL)
		return out_of_memory(why);
	*order = (struct order){ { { .run = on_errand_done }, teller->loop, customer.kind, change },
				 teller,
				 .customer = customer,
				 .size = size };
	uint8_t *room = order->bytes;
	move_into(&room, &order->errand.change.key);
	move_into(&room, &order->errand.change.expected);
	move_into(&room, &order->errand.change.value);
	list_append(&teller->orders, &order->link);
	teller->order_count++;
	teller->order_bytes += size;
	loop_hold(teller->loop);
	vault_submit(teller->vault, &order->errand);
	return true;
}

static void place(struct teller *teller, struct store_change change, struct customer customer)
{
	struct fault why;

	if (!try_place(teller, change, customer, &why))
		fail(customer, &why);
}

void teller_load(struct teller *teller, struct slice key, store_done_fn *done, void *caller)
{
	struct ttl_entry *copy = NULL;

	if (teller->vault != NULL && !vault_find(teller->vault, key, &copy)) {
		place(teller, (struct store_change){ key },
		      (struct customer){ ERRAND_LOAD, done, .caller = caller });
	} else if (copy == NULL) {
		done(caller, &(struct store_result){ STORE_MISSING });
	} else {
		done(caller, &(struct store_result){ STORE_OK, copy->value });
		ttl_entry_free(copy);
	}
}

void teller_swap(struct teller *teller, const struct store_change *change, store_done_fn *done,
		 void *caller)
{
	place(teller, *change, (struct customer){ ERRAND_SWAP, done, .caller = caller });
}

void teller_scan(struct teller *teller, struct slice cursor, store_page_fn *done, void *caller)
{
	place(teller, (struct store_change){ cursor },
	      (struct customer){ ERRAND_SCAN, .turn = done, .caller = caller });
}

void teller_open(struct teller *teller, struct vault *vault, struct loop *loop)
{
	*teller = (struct teller){ vault, loop };
	list_init(&teller->orders);
}

void teller_close(struct teller *teller)
{
	LIST_EACH (node, &teller->orders) {
		struct order *order = CONTAINER_OF(node, struct order, link);

		dismiss(order);
		fail(order->customer, &store_stopping);
	}
}
