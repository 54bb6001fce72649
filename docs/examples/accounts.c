/* A program that writes to an account after closing it, and dies later of something else. */
#include <stdlib.h>

struct account {
    long id;
    int logins;
    char owner[20];
};

static struct account *accounts[4], *last_used;

static struct account *account_open(long id)
{
    struct account *account = malloc(sizeof(*account));

    *account = (struct account){.id = id};
    return account;
}

static void account_close(long id)
{
    free(accounts[id]);
    accounts[id] = NULL;
}

int main(void)
{
    for (long id = 0; id < 4; id++)
        accounts[id] = account_open(id);
    last_used = accounts[2];
    account_close(2);
    last_used->logins--;
    abort();
}
