// Leaks from functions with C++ and Rust names. With an argument, it waits instead of ending.
#include <cstdio>
#include <cstdlib>
#include <map>
#include <memory>
#include <string>
#include <unistd.h>
#include <vector>

namespace shop
{
struct Order {
    long number;
    char note[3000];
};

struct Till {
    struct Receipt {
        long total;
    };

    __attribute__((always_inline)) static inline Order *make(long number)
    {
        return new Order{number, {}};
    }

    __attribute__((noinline)) void open(int count);
};

Till::Receipt last_receipt;

void Till::open(int count)
{
    Order *volatile order = make(count);

    order = nullptr;
    (void)order;
}
} // namespace shop

namespace post
{
struct Order {
    long parcel;
} sample;
} // namespace post

// The two ways in which rustc spells a path.
void legacy() __asm__("_ZN5depot5shelf4fill17h0123456789abcdefE");
void modern() __asm__("_RNvNtCs1234_5depot5crane4lift");

void legacy()
{
    static_cast<volatile char *>(malloc(5000))[0] = 0;
}

void modern()
{
    static_cast<volatile char *>(malloc(7000))[0] = 0;
}

// Unoptimised, this copy allocates dozens of frames below its caller.
static void copy_table()
{
    using Table = std::map<std::string, std::vector<std::string>>;
    const Table table{{"key", {"a value that is too long to lie inside its string"}}};

    new std::shared_ptr<Table>(std::make_shared<Table>(table));
}

int main(int argc, char **)
{
    shop::Till().open(42);
    legacy();
    modern();
    copy_table();
    if (argc > 1 && puts("ready") >= 0 && !fflush(stdout))
        pause();
}
