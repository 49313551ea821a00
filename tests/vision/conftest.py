import cv2

# The tests run side by side, and OpenCV would start a thread for each core in each of them.
cv2.setNumThreads(1)
