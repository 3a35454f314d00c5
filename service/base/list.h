/* A circular list whose nodes live inside their owners. The head is a node too. */
#pragma once

#include <stdbool.h>

#include "base/compiler.h"

struct list {
	struct list *prev;
	struct list *next;
};

/* The body may remove `node`, and no other. */
#define LIST_EACH(node, head)                                                                    \
	for (struct list * (node) = (head)->next, *node##_next = (node)->next; (node) != (head); \
	     (node) = node##_next, node##_next = (node)->next)

static inline void list_init(struct list *head)
{
	*head = (struct list){ .prev = head, .next = head };
}

static inline bool list_is_empty(const struct list *head)
{
	return head->next == head;
}

static inline void list_insert_after(struct list *after, struct list *node)
{
	*node = (struct list){ .prev = after, .next = after->next };
	after->next->prev = node;
	after->next = node;
}

static inline void list_append(struct list *head, struct list *node)
{
	list_insert_after(head->prev, node);
}

/* Harmless on a zeroed node, and on one that was removed before. */
static inline void list_remove(struct list *node)
{
	if (node->next == NULL)
		return;
	node->prev->next = node->next;
	node->next->prev = node->prev;
	*node = (struct list){ 0 };
}

/* Removes and returns the first node; NULL if there is none. */
static inline struct list *list_shift(struct list *head)
{
	struct list *first = head->next;

	if (first == head)
		return NULL;
	head->next = first->next;
	first->next->prev = head;
	*first = (struct list){ 0 };
	return first;
}
