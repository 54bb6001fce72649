// Allocates while exceptions unwind in several threads, and at last overflows such a block.
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

struct Unwinding {
    int written;

    __attribute__((noinline)) ~Unwinding()
    {
        volatile char *bytes = new char[40];

        for (int i = 0; i < written; i++)
            bytes[i] = 'A';
        delete[] bytes;
    }
};

__attribute__((noinline)) static void descend(int depth, int written)
{
    Unwinding guard{written};

    if (depth)
        descend(depth - 1, written);
    else if (written)
        throw std::runtime_error(std::string(100, 'x'));
}

static void throw_often(int written)
{
    for (int i = 0; i < 300; i++) {
        try {
            descend(i % 20, written);
        } catch (const std::runtime_error &) {
        }
    }
}

int main()
{
    std::vector<std::thread> threads;

    for (int i = 0; i < 4; i++)
        threads.emplace_back(throw_often, 40);
    for (auto &thread : threads)
        thread.join();
    throw_often(41);
}
