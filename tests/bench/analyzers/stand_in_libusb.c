/* A libusb with one logic analyzer attached, so that sigrok's real drivers can be run.
 *
 * STAND_IN_USB_ID    the device, like 2a0e:0020. DreamSourceLab's buffer on board; others stream.
 * STAND_IN_STIMULUS  a file. Channel 0 is high from the moment at which that file was written.
 * STAND_IN_UNPLUG    if set, the device is gone after this many samples.
 * Channels 1 to 15 count the samples, so that a lost or misplaced one shows.
 */
#include <libusb-1.0/libusb.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/timerfd.h>
#include <time.h>

enum { FX2_START = 0xb1, DSLOGIC_START = 0xb2, QUEUE = 64 };

static char device;
static unsigned vendor, product, word_bytes, channels;
static double rate_hz, started_s;
static uint64_t sent, depth;
static int position_sent, queued;
static struct libusb_transfer *queue[QUEUE];

static int is_dslogic(void) { return vendor == 0x2a0e; }
static double seconds(struct timespec t) { return t.tv_sec + t.tv_nsec / 1e9; }
static double now_s(void) { struct timespec t; timespec_get(&t, TIME_UTC); return seconds(t); }

int libusb_init(libusb_context **context) {
    *context = (libusb_context *)&device;
    return sscanf(getenv("STAND_IN_USB_ID"), "%x:%x", &vendor, &product) == 2 ? 0 : -1;
}
ssize_t libusb_get_device_list(libusb_context *c, libusb_device ***list) {
    static libusb_device *attached[] = {(libusb_device *)&device, NULL};
    *list = attached;
    return 1;
}
int libusb_get_device_descriptor(libusb_device *d, struct libusb_device_descriptor *descriptor) {
    *descriptor = (struct libusb_device_descriptor){
        .idVendor = vendor, .idProduct = product, .iManufacturer = 1, .iProduct = 2};
    return 0;
}
int libusb_get_string_descriptor_ascii(libusb_device_handle *h, uint8_t index, unsigned char *text, int size) {
    /* The names by which each driver knows that its firmware is loaded already. */
    const char *names[2][2] = {{"sigrok", "fx2lafw"}, {"DreamSourceLab", "USB-based Instrument"}};
    return snprintf((char *)text, size, "%s", names[is_dslogic()][index == 2]);
}
int libusb_open(libusb_device *d, libusb_device_handle **handle) { *handle = (void *)d; return 0; }
int libusb_get_port_numbers(libusb_device *d, uint8_t *ports, int size) { *ports = 1; return 1; }
uint8_t libusb_get_bus_number(libusb_device *d) { return 1; }
uint8_t libusb_get_device_address(libusb_device *d) { return 2; }
int libusb_kernel_driver_active(libusb_device_handle *h, int number) { return 0; }
int libusb_claim_interface(libusb_device_handle *h, int number) { return 0; }
int libusb_release_interface(libusb_device_handle *h, int number) { return 0; }
void libusb_close(libusb_device_handle *h) {}
void libusb_exit(libusb_context *c) {}
void libusb_free_device_list(libusb_device **list, int unreference) {}
void libusb_free_pollfds(const struct libusb_pollfd **list) {}
void libusb_set_pollfd_notifiers(libusb_context *c, libusb_pollfd_added_cb a, libusb_pollfd_removed_cb r, void *u) {}
int libusb_get_next_timeout(libusb_context *c, struct timeval *timeout) { return 0; }

const struct libusb_pollfd **libusb_get_pollfds(libusb_context *c) {
    static struct libusb_pollfd tick;
    static const struct libusb_pollfd *list[] = {&tick, NULL};
    tick = (struct libusb_pollfd){timerfd_create(CLOCK_MONOTONIC, 0), POLLIN};
    timerfd_settime(tick.fd, 0, &(struct itimerspec){.it_value.tv_nsec = 1}, NULL);
    return list; /* Never read, so always ready: the event handler below sets the pace. */
}

int libusb_control_transfer(libusb_device_handle *h, uint8_t type, uint8_t request, uint16_t value,
                            uint16_t index, unsigned char *data, uint16_t size, unsigned timeout) {
    if (type & LIBUSB_ENDPOINT_IN) {
        memset(data, 1, size); /* Firmware 1.1, chip revision 1. */
    } else if (is_dslogic() && request == DSLOGIC_START && !(data[0] & 0x80)) {
        started_s = now_s();
    } else if (!is_dslogic() && request == FX2_START) {
        rate_hz = (data[0] & 0x40 ? 48e6 : 30e6) / ((data[1] << 8 | data[2]) + 1);
        word_bytes = data[0] & 0x20 ? 2 : 1;
        started_s = now_s();
    }
    return size;
}

/* The DSLogic's FPGA bitstream, which is ignored, and then its settings. */
int libusb_bulk_transfer(libusb_device_handle *h, unsigned char endpoint, unsigned char *data,
                         int size, int *done, unsigned timeout) {
    struct __attribute__((packed)) {
        uint32_t sync; uint16_t mode[2], divider_header; uint32_t divider;
        uint16_t count_header; uint32_t count; uint16_t trigger[5], enabled_header, enabled;
    } *settings = (void *)data;
    if (size >= (int)sizeof *settings && settings->sync == 0xf5a5f5a5) {
        rate_hz = 100e6 / settings->divider;
        depth = (uint64_t)settings->count * 16;
        channels = __builtin_popcount(settings->enabled);
    }
    *done = size;
    return 0;
}

int libusb_submit_transfer(struct libusb_transfer *transfer) {
    transfer->status = LIBUSB_TRANSFER_COMPLETED;
    transfer->actual_length = 0;
    queue[queued++] = transfer;
    return 0;
}
int libusb_cancel_transfer(struct libusb_transfer *transfer) {
    transfer->status = LIBUSB_TRANSFER_CANCELLED;
    return 0;
}

static uint16_t sample(uint64_t number, double stimulus_s) {
    return number << 1 | (started_s + number / rate_hz >= stimulus_s);
}

/* Returns 0 while the device has nothing for this transfer yet. */
static int fill(struct libusb_transfer *transfer) {
    struct stat file;
    const char *unplug = getenv("STAND_IN_UNPLUG");
    double stimulus_s = stat(getenv("STAND_IN_STIMULUS"), &file) ? 1e99 : seconds(file.st_mtim);
    uint64_t count = is_dslogic() ? depth : sent + transfer->length / word_bytes;
    if (now_s() < started_s + count / rate_hz) return 0;
    if (unplug && sent >= strtoull(unplug, NULL, 10)) {
        transfer->status = LIBUSB_TRANSFER_NO_DEVICE;
    } else if (!is_dslogic()) {
        for (; sent < count; transfer->actual_length += word_bytes) {
            uint16_t word = sample(sent++, stimulus_s);
            memcpy(transfer->buffer + transfer->actual_length, &word, word_bytes);
        }
    } else if (!position_sent++) {
        /* The trigger's position comes first, and only once the memory is full. */
        memset(transfer->buffer, 0, transfer->actual_length = transfer->length);
    } else {
        /* 64 samples of each channel in turn. */
        memset(transfer->buffer, 0, transfer->length);
        for (; sent + 64 <= depth && transfer->actual_length < transfer->length; sent += 64) {
            uint64_t *words = (uint64_t *)(transfer->buffer + transfer->actual_length);
            for (unsigned bit = 0; bit < 64; bit++)
                for (unsigned channel = 0; channel < channels; channel++)
                    words[channel] |= (uint64_t)(sample(sent + bit, stimulus_s) >> channel & 1) << bit;
            transfer->actual_length += 8 * channels;
        }
    }
    return 1;
}

int libusb_handle_events_timeout(libusb_context *c, struct timeval *timeout) {
    struct libusb_transfer *oldest = queue[0];
    if (!queued || (oldest->status != LIBUSB_TRANSFER_CANCELLED && !fill(oldest)))
        return nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
    memmove(queue, queue + 1, --queued * sizeof *queue);
    oldest->callback(oldest);
    return 0;
}
