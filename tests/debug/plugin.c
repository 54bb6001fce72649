/* Built with two frame sizes that give code of the same length. */
#ifndef FRAME_BYTES
#define FRAME_BYTES 200
#endif

void plugin_call(void (*function)(void));

void plugin_call(void (*function)(void))
{
    char bytes[FRAME_BYTES];

    function();
    __asm__ volatile("" : : "r"(bytes) : "memory");
}
