/* The doubly linked list that holds free blocks in a bin, and slabs in a pool.
 *
 * A node points back at the link that points to it, not at the node before it. So a list's head is
 * one word, and a node can leave without knowing which list it is in. */
#ifndef KH_LIST_H
#define KH_LIST_H

#include "kh_checkers.h"

/* It points to a node. GCC 12 crashes under LTO on a may_alias structure that names itself. */
typedef void *KH_MAY_ALIAS kh_link_t;

typedef struct KH_ATTRIBUTE(may_alias) {
    kh_link_t next;
    kh_link_t *KH_MAY_ALIAS back;
} kh_node_t;

KH_ACCESSOR void *kh_follow(const kh_link_t *link)
{
    return *link;
}

KH_ACCESSOR kh_link_t *kh_back(const kh_node_t *node)
{
    return node->back;
}

KH_ACCESSOR void kh_list_end(kh_link_t *link)
{
    *link = NULL;
}

/* Puts a node between a link and `after`, which is where that link leads now. */
KH_ACCESSOR void kh_list_link(kh_link_t *link, kh_node_t *node, void *after)
{
    kh_node_t *next = after;
    node->next = next;
    node->back = link;
    *link = node;
    if (next) {
        next->back = &node->next;
    }
}

KH_INLINE void kh_list_insert(kh_link_t *link, kh_node_t *node)
{
    kh_list_link(link, node, kh_follow(link));
}

/* Returns whether the node was the last of its list. */
KH_ACCESSOR bool kh_list_remove(const kh_node_t *node)
{
    kh_node_t *next = node->next;
    kh_link_t *back = node->back;
    KH_ASSERT(*back == node || back == &node->next);
    *back = next;
    if (next) {
        next->back = back;
    }
    return !next;
}

/* Tells the first node of a list that the head has moved. */
KH_ACCESSOR void kh_list_rehead(kh_link_t *head)
{
    ((kh_node_t *)*head)->back = head;
}

#endif
