/* The ports are for embedded C libraries and kernels, which a host has not. */
const char *try_ports(void)
{
    return "none";
}
