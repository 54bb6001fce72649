// Throwing allocates and unwinds, and with tracks on each allocation unwinds too.
#include <cstdio>
#include <memory>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

struct alignas(256) Wide {
    char bytes[300];
};

static void descend(int depth)
{
    auto wide = std::make_unique<Wide>();
    std::string text(100 + depth, 'x');

    if (depth == 0)
        throw std::runtime_error(text);
    descend(depth - 1);
}

static void catch_many(int *caught)
{
    for (int round = 0; round < 200; round++) {
        try {
            descend(round % 30);
        } catch (const std::runtime_error &error) {
            *caught += std::string(error.what()).size() == 100;
        }
    }
    try {
        ::operator delete(::operator new(1UL << 60));
    } catch (const std::bad_alloc &) {
        ++*caught;
    }
}

int main()
{
    int caught[2] = {};
    std::thread other(catch_many, &caught[0]);

    catch_many(&caught[1]);
    other.join();
    std::printf("%d %d\n", caught[0], caught[1]);
}
